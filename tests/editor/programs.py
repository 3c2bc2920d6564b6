"""Random programs that cover the grammar, as tokens, and ways to lay them out badly."""

NAMES = ["a", "pump", "λ", "Þór", "`Fuse board (E)`", "`# {;`", "gate", "node", "active", "h", "unit", "x2", "e5"]
NUMBERS = ["0", "1", "25", "0.5", ".5", "1.", "1e-3", "2E+4"]
END = object()


class Writer:
    def __init__(self, random):
        self.random, self.pick = random, random.choice

    def name(self):
        return [self.pick(NAMES)]

    def maybe(self, *tokens):
        return list(tokens) if self.random.random() < 0.4 else []

    def commas(self, element, trailing=True):
        tokens = element()
        for _ in range(self.random.randrange(3)):
            tokens += [",", *element()]
        return tokens + (self.maybe(",") if trailing else [])

    def atom(self, depth):
        def inner():
            return self.expression(depth - 1)

        leaves = [
            self.name,
            lambda: [self.pick(NUMBERS), *self.maybe(self.pick(["h", "years", "%"]))],
            lambda: [self.pick(["true", "false", '"a # b; {"', '"\\""'])],
        ]
        nested = [
            lambda: ["(", *inner(), ")"],
            lambda: ["(", *inner(), "with", "(", *self.commas(lambda: [*self.name(), "=", *inner()]), ")", ")"],
            lambda: ["(", "if", "not", *inner(), "then", *inner(), "else", *inner(), ")"],
            lambda: ["(", *self.atom(0), self.pick(["..", "<", ">=", "==", "!="]), *self.atom(0), ")"],
            lambda: ["[", *self.commas(inner), "]"],
            lambda: ["[", *inner(), "for", "i", "in", *inner(), *self.maybe("if", *inner()), "]"],
            lambda: [*self.name(), "(", *self.commas(lambda: [*self.maybe("k", "="), *inner()]), ")"],
            lambda: [*self.atom(0), "[", *inner(), "]"],
            lambda: [*self.atom(0), ".", *self.name()],
        ]
        return self.pick(leaves + nested * (depth > 0))()

    def expression(self, depth=2):
        tokens = [*self.maybe(self.pick("+-")), *self.atom(depth)]
        while self.random.random() < 0.3:
            tokens += [self.pick([*"+-*/^", "and", "or", "xor"]), *self.maybe("-"), *self.atom(depth)]
        return tokens

    def target(self):
        return self.name() + self.maybe("[", *self.maybe("i", "in"), *self.expression(0), "]")

    def body(self, *lines):
        found = [[*self.pick(lines)(), END] for _ in range(self.random.randrange(4))]
        tokens = [token for line in found for token in line]
        return ["{", *self.maybe(END), *tokens[: self.pick([None, -1])], "}"]

    def property(self):
        return [self.pick(["label", "repair"]), self.pick("=~"), *self.expression(1)]

    def path(self):
        return ["pump", self.pick(["->", "<->"]), *self.commas(self.name), "->", *self.name()]

    def statement(self, depth=2):
        value, name, target, body = self.expression, self.name, self.target, self.body
        parameters = ["(", *self.commas(lambda: name() + self.maybe("=", *value(0))), ")"]
        statements = [
            lambda: ["unit", "year"],
            lambda: ["import", *self.pick([["std", ".", "power"], ['"a.rbl"']]), *self.maybe("as", *name())],
            lambda: ["param", *name(), *self.maybe(self.pick("=~"), *value())],
            lambda: ["let", *name(), *self.maybe(*parameters), "=", *value()],
            lambda: [self.pick(["require", "system"]), *value()],
            lambda: [self.pick(["query", "common_cause"]), *name(), "=", *value()],
            lambda: ["component", *self.commas(target), "~", *value(), *self.maybe(*body(self.property))],
            lambda: ["event", *target(), *body(lambda: ["wear", "(", "x", ")", "=", *value()])],
            lambda: [self.pick(["block", "gate", "instance"]), *target(), "=", *value()],
            lambda: ["trigger", "(", *value(), ")", "fails", *self.commas(value), "@", *value()],
            lambda: [self.pick(["sequence", "exclusive"]), *self.commas(value, False)],
            lambda: ["network", *target(), *body(self.path, lambda: ["node", "n", "needs", *value(0)])],
            lambda: ["standby", *target(), *body(self.property, lambda: ["spare", "hot", *value()])],
            lambda: ["markov", "m", *self.maybe("discrete"), *body(*self.chain_lines())],
            lambda: ["decision", "d", *body(lambda: ["action", *name(), *body(self.property)])],
        ]
        nested = [lambda: ["template", *name(), *parameters, *body(lambda: self.statement(depth - 1))]]
        return self.pick(statements + nested * depth)()

    def chain_lines(self):
        value = self.expression
        return [
            lambda: ["states", *self.commas(self.name, False)],
            lambda: [*self.path(), "@", *value()],
            lambda: ["var", "x", "in", "0", "..", "3", "=", *value(0)],
            lambda: ["when", *value(), "->", "x", self.pick(["=", "+=", "-="]), *value(), "@", *value()],
            lambda: [self.pick(["works", "fails"]), "when", *value()],
        ]

    def program(self):
        return [token for _ in range(self.random.randrange(1, 5)) for token in (*self.statement(), END)]


def untidy(tokens, random, breaks=True):
    """The tokens with random spaces, and with `breaks` also comments, semicolons and lines that run on."""
    parts, depth = [], 0
    for token in tokens:
        if token is END:
            ends = ["\n", ";", ";", " # end\n", "\n\n\n", ";\n", "\n;#x \n", "\n  # own line\n\n"] if breaks else ["\n"]
            parts.append(random.choice(ends))
            continue
        depth += (token in ("(", "[")) - (token in (")", "]"))
        parts += [random.choice([" ", "  ", "\t"]), token]
        if breaks and (depth or token in (",", "=", "+", "->", "and")) and random.random() < 0.1:
            parts.append(random.choice(["\n", " # why\n", "\n\n# alone\n"]))
    return "".join(parts)
