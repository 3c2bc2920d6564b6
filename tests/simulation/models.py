"""Random models of each construct, small enough for the exact solvers. Each gives its text and an expression."""

LIVES = [
    "exponential(rate = {b})",
    "weibull(shape = {a}, scale = {b}, location = 0.1)",
    "rayleigh(sigma = {b})",
    "normal(mean = {b}, sd = {a} / 2)",
    "lognormal(median = {b}, sigma = {a} / 3)",
    "gamma(shape = {a}, rate = {b})",
    "generalized_gamma(mu = {b} / 4, sigma = 0.7, lambda = {a} - 1.2)",
    "logistic(mu = {b}, sigma = {a} / 4)",
    "loglogistic(mu = {b} / 4, sigma = {a} / 10)",
    "gumbel(mu = {b}, sigma = {a} / 4)",
    "uniform(low = 0, high = {a} + {b})",
    "mixture(weights = [0.3, 0.7], parts = [fixed({b} / 2), weibull(shape = {a}, scale = 2)])",
    "custom(reliability = exp(-{b} * t) * (1 + {b} * t))",
    "custom(hazard = if t < 0.5 then {b} else {a} * t)",
]


def number(rng, low=0.5, high=2.0):
    return round(rng.uniform(low, high), 2)


def life(rng):
    return rng.choice(LIVES).format(a=number(rng, 0.8, 3), b=number(rng))


def units(rng, names, properties=lambda: "", lives=None):
    drawn = lives or (lambda rng: f"exponential(rate = {number(rng)})")
    return "".join(f"component {name} ~ {drawn(rng)} {{ {properties()} }}\n" for name in names)


def weibull(rng):
    return f"weibull(shape = {number(rng, 0.8, 3)}, scale = {number(rng)})"


def repaired(rng, more=""):
    return lambda: f"repair ~ exponential(rate = {number(rng, 1, 4)}); {more}"


def waiting(rng):
    return rng.choice([f"dormancy = {number(rng, 0, 1)}", f"dormant ~ exponential(rate = {number(rng, 0.1, 1)})"])


def of_life(rng):
    return rng.choice(["unreliability(x, 1)", "reliability(x, 0.7)", "mttf(x)", "unreliability(x, 0.5, age = 0.3)"])


def of_repair(rng):
    timed = ["unavailability", "mean_availability", "expected_downtime", "expected_failures", "unreliability"]
    return f"{rng.choice(timed)}(x, 1.5)"


def of_long_run(rng):
    return rng.choice(["unavailability", "failure_frequency", "mtbf", "mean_up_time", "mean_down_time"]) + "(x)"


def distributions(rng):
    return units(rng, "ab", lives=life) + "block x = parallel(a, b)", of_life(rng)


def quantiles(rng):
    text = units(rng, "abc", lives=weibull) + "block x = kofn(2, a, b, c)"
    return text, f"time_to(x, unreliability = {number(rng, 0.1, 0.9)})"


def copies(rng):
    text = units(rng, "abc", lives=weibull) + "component d ~ lifetime(parallel(a, b))\n"
    return text + "block x = series(d, parallel(a, c))", "unreliability(x, 1)"


def networks(rng):
    edges = rng.choice(["a <-> e <-> b", "a, b -> e -> c, d", "a, b, e -> v -> end; start -> e; node v needs 2"])
    text = f"network x {{ start -> a, b; a -> c -> end; b -> d -> end; {edges} }}"
    return units(rng, "abcde", lives=weibull) + text, of_life(rng)


def negation(rng):
    gate = rng.choice(["(a and not b) or (b and c)", "a xor (b and c)", "a and nand(b, c)"])
    return units(rng, "abc") + f"gate x = {gate}", rng.choice(["unreliability(x, 1)", "unavailability(x, 1)"])


def standby(rng):
    kind, text = rng.choice(["hot", "warm", "cold"]), f"component s ~ {weibull(rng)}\n"
    text += units(rng, "abc", lambda: f"dormant ~ weibull(shape = {number(rng)}, scale = 3)", weibull)
    active = rng.choice(["a", "series(a, c)"])
    return text + f"standby x {{ active {active}; spare {kind} b; switch = s; success = 0.9 }}", of_life(rng)


def nested_containers(rng):
    one, other = (rng.choice(["hot", "warm", "cold"]) for _ in range(2))
    text = units(rng, "abcde", lambda: waiting(rng)) + f"standby y {{ active c; spare {one} parallel(d, e) }}\n"
    text += f"standby z {{ active a, b; spare {other} y; success = 0.8; retries = 1 }}\n"
    return text + f"block x = {rng.choice(['series(z)', 'parallel(z, e)', 'series(z, parallel(a, d))'])}", of_life(rng)


def load_sharing(rng):
    plain = rng.random() < 0.5
    text = units(rng, "abc", lambda: f"wear(load) = load ^ {number(rng)}", None if plain else weibull)
    members = "series(a, c), b" if plain else "a, b"
    return text + f"loadshare x {{ members {members}; load = 1.5; weights = [1, {number(rng)}] }}", of_life(rng)


def priority(rng):
    gate = rng.choice(["pand(a, b, c)", "por(a, b or c)", "pand(a or c, b or c)", "pand(a, b) or por(c, a)"])
    return units(rng, "abc") + f"gate x = {gate}", "unreliability(x, 2)"


def spares(rng):
    text = units(rng, "abcd", lambda: waiting(rng)) + "gate y = spare(a, c, d)\ngate z = spare(b, c)\n"
    return text + f"gate x = {rng.choice(['y and z', 'y or z', 'any(z)', 'pand(y, z)'])}", "unreliability(x, 1.5)"


def triggers(rng):
    text = units(rng, "abcd") + f"trigger c fails {rng.choice(['a, b', 'b, a'])} @ {number(rng, 0.3, 1)}\n"
    text += f"trigger {rng.choice(['a and b', 'a', 'b or c'])} fails d\n"
    return text + f"gate x = {rng.choice(['pand(a, b)', 'pand(b, d)', 'a and d'])}", "unreliability(x, 1)"


def restrictions(rng):
    line = rng.choice(["sequence a, b, c", "exclusive a, c", "sequence y, c", "sequence c, y", "exclusive y, c"])
    text = units(rng, "abc") + f"gate y = a and b\n{line}\n"
    return text + f"gate x = {rng.choice(['b and c', 'any(c)', 'a or c'])}", "unreliability(x, 1.5)"


def common_causes(rng):
    group = rng.choice(["beta_factor(0.3, u)", "mgl([0.4, 0.5], u)", "alpha_factor([0.7, 0.2, 0.1], u)"])
    properties, logic = rng.choice(
        [("", "kofn(2, u)"), (repaired(rng)(), "kofn(2, u)"), (waiting(rng), "series(spare(u))")]
    )
    text = f"component u[3] ~ exponential(rate = {number(rng)}) {{ {properties} }}\ncommon_cause g = {group}\n"
    return text + f"block x = {logic}", rng.choice(["unreliability(x, 1)", "unavailability(x, 1)"])


def repair(rng):
    text = units(rng, "abc", repaired(rng, "initially_failed = 0.1"))
    return text + "block x = series(a, parallel(b, c))", of_repair(rng)


def renewal(rng):
    text = units(rng, "ab", lambda: f"repair ~ lognormal(median = {number(rng, 0.2, 0.6)}, sigma = 0.5)", weibull)
    return text + "block x = parallel(a, b)", rng.choice(["unavailability(x, 2)", of_long_run(rng)])


def inspection(rng):
    def tested():
        return f"inspection = 0.6; first_inspection = {number(rng, 0.1, 0.6)}; {rng.choice([repaired(rng)(), ''])}"

    measure = rng.choice(["unavailability(x, 1.555)", "mean_unavailability(x, 2)", "unavailability(x)"])
    return units(rng, "ab", tested) + "block x = parallel(a, b)", measure


def replacement(rng):
    more = rng.choice(["", repaired(rng)()])
    text = units(rng, "ab", lambda: f"replace_at = {number(rng, 0.4, 1)}; {more}", weibull)
    return text + "block x = series(a, b)", rng.choice(["unavailability(x, 1.5)", "unreliability(x, 1.5)", "mttf(x)"])


def crews(rng):
    text = f"crew k {{ size = {rng.choice([1, 2])} }}\n" + units(rng, "abc", repaired(rng, "crew = k"))
    return text + "block x = parallel(a, b)", rng.choice([of_repair(rng), of_long_run(rng)])


def stocks(rng):
    restock = rng.choice(["", "restock ~ exponential(rate = 1.5)"])
    text = f"crew k {{ size = 1 }}\nstock s {{ count = {rng.choice([0, 1, 2])}; {restock} }}\n"
    text += units(rng, "ab", repaired(rng, "stock = s; crew = k")) + units(rng, "c", repaired(rng, "stock = s"))
    return text + "block x = kofn(2, a, b, c)", of_repair(rng)


def repaired_containers(rng):
    text = units(rng, "abcs", lambda: repaired(rng, f"{waiting(rng)}; wear(load) = 2 * load")())
    kind = rng.choice(["hot", "warm", "cold"])
    container = rng.choice(
        [
            f"standby x {{ active a; spare {kind} b, c; switch = s; success = 0.9 }}",
            f"standby x {{ active a, s; spare {kind} series(b, c) }}",
            "loadshare x { members a, b, series(c, s); need = 2 }",
            "trigger s fails a, b @ 0.5\nexclusive b, c\nblock x = kofn(2, a, b, c)",
        ]
    )
    return text + container, rng.choice([of_repair(rng), of_long_run(rng), "mttf(x)"])


def continuous_chains(rng):
    text = f"""markov m {{
        var n in 0..3 = 3
        when n > 0 -> n -= 1 @ n * {number(rng)}
        when n < 3 -> n += 1 @ {number(rng, 1, 4)}
    }}
    """
    text += units(rng, "a") + "block x = parallel(holds(m.n >= 2), a)"
    measures = ["probability(m.n == 1, 1)", "expected(m.n ^ 2 - 3, 1)", "accumulated(m.n, 2)", "expected(m.n)"]
    return text, rng.choice([*measures, "unreliability(x, 1)", "unavailability(x, 1)"])


def discrete_chains(rng):
    p, q = number(rng, 0.1, 0.5), number(rng, 0.1, 0.5)
    text = f"""markov x discrete {{
        states a, b, c; step = 0.1; initial = [0.8, 0.2, 0]; fails when c
        matrix = [[1 - {p}, {p}, 0], [0, 1 - {q}, {q}], [0.5, 0.5, 0]]
    }}"""
    measures = ["probability(x.b, 0.3)", "probability(x.c)", "accumulated(x.state, 0.5)"]
    return text, rng.choice([*measures, "mttf(x)", "unreliability(x, 0.7)"])


CONSTRUCTS = [
    distributions,
    quantiles,
    copies,
    networks,
    negation,
    standby,
    nested_containers,
    load_sharing,
    priority,
    spares,
    triggers,
    restrictions,
    common_causes,
    repair,
    renewal,
    inspection,
    replacement,
    crews,
    stocks,
    repaired_containers,
    continuous_chains,
    discrete_chains,
]


def tangle(rng):
    """Constructs of all kinds over shared units. Some of these have no agreed meaning, and are refused."""
    repairs, names = rng.random() < 0.4, list("abcde")

    def properties():
        restored = repaired(rng, rng.choice(["", "crew = k;"]))() if repairs and rng.random() < 0.7 else ""
        return f"{restored} {waiting(rng)}; wear(load) = 0.3 + load"

    text = "crew k { size = 1 }\n" + units(rng, names, properties)
    for name in "uvwx":
        p, q, r = rng.sample([*rng.sample(names[:-1], 2), names[-1]], 3)
        kind = rng.choice(["hot", "warm", "cold"])
        forms = [
            f"block {name} = kofn({rng.randint(1, 3)}, {p}, {q}, {r})",
            f"standby {name} {{ active {p}; spare {kind} {q}, {r}; success = 0.8 }}",
            f"standby {name} {{ active {p}; spare {kind} {q}; switch = {r} }}",
            f"loadshare {name} {{ members {p}, {q} }}",
            f"gate {name} = spare({p}, {q})",
            f"gate {name} = {p} and {q}" if repairs else f"gate {name} = {rng.choice(['pand', 'por'])}({p}, {q})",
        ]
        text += rng.choice(forms) + "\n"
        names.append(name)
    p, q, r = rng.sample("abcde", 3)
    ties = ["", f"trigger {rng.choice(names)} fails {p}, {q} @ 0.7", f"exclusive {p}, {q}", f"sequence {q}, {r}"]
    return text + rng.choice(ties[: 4 - repairs]), rng.choice(["unreliability(x, 1)", "unavailability(x, 1)"])
