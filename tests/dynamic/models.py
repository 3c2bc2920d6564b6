"""Random small models that mix every dynamic construct. Alike units are frequent, so that lumping has work to do."""

import random


def random_model(seed, size=6):
    return _Writer(random.Random(seed), size).text()


class _Writer:
    def __init__(self, chance, size):
        self.chance, self.size = chance, size
        self.repairs = chance.random() < 0.4
        self.lines = ["crew c1 { size = 1 }", "crew c2 { size = 2 }", "stock s0 { count = 1 }"]
        self.lines.append(f"stock s1 {{ count = {chance.randint(0, 1)}; restock ~ exponential(rate = 1.5) }}")
        self.kinds = [self.kind() for _ in range(chance.choice((1, 2, 3)))]
        self.components, self.gates = {}, []

    def kind(self):
        pick, rate = self.chance.choice, self.chance.choice((0.5, 1, 1.5))
        life = pick(
            [f"exponential(rate = {rate})"] * 6 + ["erlang(shape = 2, rate = 2)", "static(unreliability = 0.25)"]
        )
        waiting = pick(["dormancy = 0", "dormancy = 0.5", "dormancy = 1", "dormant ~ exponential(rate = 0.2)"])
        properties = [waiting if life[1] == "x" else "dormancy = 0.5", "wear(load) = 0.1 + load ^ 2"]
        if self.repairs and life[0] == "e" and self.chance.random() < 0.8:
            properties.append(pick(["repair ~ exponential(rate = 2)"] * 4 + ["repair ~ erlang(shape = 2, rate = 3)"]))
            properties += pick(
                [[], [], ["crew = c1"], ["crew = c1"], ["crew = c2"], ["stock = s0"], ["crew = c1", "stock = s1"]]
            )
        properties += ["initially_failed = 0.2"] * (self.chance.random() < 0.08 and life[0] == "e")
        return f"{life} {{ {'; '.join(properties)} }}"

    def leaf(self, shape):
        kind = shape.choice(self.kinds)
        if self.components and (shape.random() < 0.2 or len(self.components) >= self.size):
            return shape.choice(list(self.components)[: shape.randint(1, 4)])
        self.components[name := f"x{len(self.components)}"] = kind
        return name

    def inputs(self, shape, depth):
        count, seed = shape.choice((2, 2, 3)), shape.random()
        if shape.random() < 0.5:  # copies of one shape
            return [self.item(random.Random(seed), depth - 1) for _ in range(count)]
        return [self.item(shape, depth - 1) for _ in range(count)]

    def item(self, shape, depth):
        if depth == 0 or (depth < 2 and shape.random() < 0.4):
            return self.leaf(shape)
        if self.gates and shape.random() < 0.1:
            return shape.choice(self.gates)
        inputs = list(dict.fromkeys(self.inputs(shape, depth)))
        name, listed = f"g{len(self.gates)}", ", ".join(inputs)
        kinds = ["all", "any", "any", "vote", "spare", "standby", "standby", "loadshare", "network", "not"]
        match kind := shape.choice(kinds + ["pand", "por", "spare", "spare", "all"] * (not self.repairs)):
            case "vote":
                line = f"gate {name} = vote({min(2, len(inputs))}, {listed})"
            case "not":
                line = f"gate {name} = {inputs[0]} {shape.choice(('and not', 'xor', 'or not'))} {inputs[-1]}"
            case "network":
                line = f"network {name} {{ start -> {listed} -> end }}"
            case "loadshare":
                weights = [shape.choice((1, 1, 1, 2)) for _ in inputs]
                need = shape.randint(1, len(inputs))
                line = f"loadshare {name} {{ members {listed}; need = {need}; weights = {weights} }}"
            case "standby":
                line = f"standby {name} {{ {self.standby(shape, inputs)} }}"
            case _:
                line = f"gate {name} = {kind}({listed})"
        self.lines.append(line)
        self.gates.append(name)
        return name

    def standby(self, shape, inputs):
        need, usual = shape.randint(1, max(1, len(inputs) - 1)), shape.choice(("hot", "warm", "cold"))
        lines = [f"active {', '.join(inputs[:need])}"]
        lines += [f"spare {shape.choice((usual, usual, usual, 'cold'))} {unit}" for unit in inputs[need:]]
        lines += [f"switch = {self.leaf(shape)}"] if shape.random() < 0.3 else []
        return "; ".join(lines + ["success = 0.8"] * (shape.random() < 0.3))

    def ties(self):
        chance, names = self.chance, list(self.components)
        anything = names + self.gates
        for _ in range(chance.choice((0, 0, 1, 1, 2, 3))):
            cause = chance.choice(anything) if chance.random() < 0.7 else "outsider"
            dependents = chance.sample(names, chance.randint(1, min(len(names), chance.choice((2, 6)))))
            yield f"trigger {cause} fails {', '.join(dependents)}{chance.choice(('', '', ' @ 0.3'))}"
        recovers = self.repairs or any(" not " in line or " xor " in line for line in self.lines)
        if chance.random() < 0.3:
            items = chance.sample([*anything, "outsider"], min(len(anything), chance.choice((2, 2, 3))))
            yield f"{chance.choice(('exclusive', 'exclusive' if recovers else 'sequence'))} {', '.join(items)}"
        alike = [name for name in names if self.components[name] == self.kinds[0]][: chance.choice((2, 3))]
        if len(alike) > 1 and "erlang" not in self.kinds[0].split("{")[0] and chance.random() < 0.3:
            yield f"common_cause group = {chance.choice(('beta_factor(0.2', 'mgl([0.3]'))}, {', '.join(alike)})"

    def text(self):
        top = self.item(self.chance, self.chance.choice((2, 2, 3)))
        ties = list(self.ties())
        components = [f"component {name} ~ {kind}" for name, kind in self.components.items()]
        return "\n".join([*components, f"component outsider ~ {self.kinds[-1]}", *self.lines, *ties, f"system {top}"])
