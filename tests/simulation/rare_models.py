"""Random models whose failure is rare, with an exact value from the solvers or from a formula."""

import math

from scipy import integrate, stats

from tests.simulation.models import number, units


def seldom(rng):
    return f"exponential(rate = {number(rng)}e-{rng.choice([3, 4])})"


def wearing(rng):
    return f"weibull(shape = {number(rng, 1.5, 2.5)}, scale = {number(rng, 40, 90)})"


def quick(rng, more=""):
    return lambda: f"repair ~ exponential(rate = {number(rng) * rng.choice([10, 100]):.2f}); {more}"


def several_modes(rng):
    text = units(rng, "abcde", lives=wearing) + f"component f, g ~ static(unreliability = {number(rng)}e-4)\n"
    return text + "gate x = vote(2, a, b, f) or (c and d) or (e and g) or (f and g)", "unreliability(x, 1)", None


def dynamic(rng):
    text = units(rng, "abcd", lambda: "dormancy = 0.3", seldom) + f"trigger d fails b @ {rng.choice([0.5, 1e-3])}\n"
    gate = rng.choice(["pand(a, b, c)", "spare(a, b, c)", "spare(a, c) and spare(b, c)"])
    return text + f"gate x = {gate}", "unreliability(x, 1)", None


def handovers(rng):
    text = units(rng, "ab", lambda: "dormant ~ weibull(shape = 1.2, scale = 4000)", wearing)
    text += f"standby x {{ active a; spare {rng.choice(['warm', 'cold'])} b; success = 1 - {number(rng)}e-4 }}"
    return text, "unreliability(x, 1)", None


def repaired(rng):
    text = "crew k { size = 1 }\n" + units(rng, "abcd", quick(rng, rng.choice(["", "crew = k"])), seldom)
    measures = ["unreliability(x, 10)", "unavailability(x, 10)", "mean_unavailability(x, 10)", "unavailability(x)"]
    measure = rng.choice([*measures, "mttf(x)", "failure_frequency(x)"])
    logic = rng.choice(["kofn(2, a, b, c, d)", "series(parallel(a, b), parallel(c, d))"])
    return text + f"block x = {logic}", measure, None


def partly_repaired(rng):
    text = units(rng, "ab", quick(rng), seldom) + units(rng, "c", lives=seldom)
    text += f"component d ~ exponential(rate = {number(rng)}) {{ repair ~ exponential(rate = 1e4) }}\n"
    return text + "gate x = (a and b and c) or (a and b and d)", "unreliability(x, 2)", None


def lingering(rng):
    """A short failure leaves a long one behind it, which is what is down at the time asked."""
    text = "crew k { size = 1 }\n" + units(rng, "ab", quick(rng, "crew = k; wear(load) = load ^ 6"), seldom)
    text += units(rng, "c", lambda: "repair ~ exponential(rate = 4); crew = k; wear(load) = load ^ 6", seldom)
    logic = rng.choice(
        [
            "block x = parallel(a, b, c)",
            "component d ~ exponential(rate = 1e-9) { repair ~ exponential(rate = 0.5) }\n"
            "trigger a and b fails d\nblock x = series(d)",
            "loadshare x { members a, b, c; load = 3 }",
        ]
    )
    return text + logic, "unavailability(x, 5)", None


def weibull_repaired(rng):
    """In the long run each unit is down for its mean repair time in each cycle."""
    scale, median = number(rng, 500, 2000), number(rng)
    text = (
        f"component u[3] ~ weibull(shape = 2, scale = {scale}) {{ repair ~ lognormal(median = {median}, sigma = 0.5) }}"
    )
    outage = median * math.exp(0.125)
    return text + "\nblock x = parallel(u)", "unavailability(x)", (outage / (outage + scale * math.gamma(1.5))) ** 3


def long_repair(rng):
    """The battery bridges all but a very long repair. To first order, that is one failure and then such a repair."""
    lasts = number(rng, 8, 12)
    text = f"""component grid ~ exponential(rate = 1e-4) {{ repair ~ lognormal(median = 1, sigma = 0.5) }}
    component battery ~ fixed({lasts})
    standby x {{ active grid; spare cold battery }}"""
    outage = stats.lognorm(0.5)
    value = integrate.quad(lambda t: 1e-4 * math.exp(-1e-4 * t), 0, 20 - lasts)[0] * outage.sf(lasts)
    return text, "unreliability(x, 20)", value


RARE = [several_modes, dynamic, handovers, repaired, partly_repaired, lingering, weibull_repaired, long_repair]
