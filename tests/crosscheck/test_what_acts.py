"""Which dependencies act, and what a common cause stands for. The solvers and the simulator share that code."""

import itertools
import math
import random
from collections import Counter
from dataclasses import replace

import pytest
from scipy import stats

import rblang
from rblang.ir.items import components_of, walk
from tests.dynamic.brute import Brute, TooLarge, units
from tests.dynamic.compare import subject
from tests.dynamic.models import random_model


def listed(container, *kinds):
    return {unit for unit, ready in units(container) if ready in kinds}


def bearing(top, ties):
    """All that can change the item, by "What acts" in docs/dynamic-gates.md."""
    found = set(walk(top))
    while True:
        roots = [t.cause for t in ties.triggers if found & set(t.dependents)]
        roots += [c for c in ties.maintained for o in found & set(ties.maintained) if c.crew and c.crew is o.crew]
        roots += [c for c in ties.maintained for o in found & set(ties.maintained) if c.stock and c.stock is o.stock]
        for each in ties.restrictions:
            groups = itertools.pairwise(each.items) if each.kind == "sequence" else [each.items]
            roots += [i for g in groups if found & set(components_of(*g[each.kind == "sequence" :])) for i in g]
        if set(walk(*roots)) <= found:
            inside = [c for c in ties.claimants if c in found]
            spares = set().union(*(listed(c, "warm", "cold") for c in inside))
            primaries = set().union(*(listed(c, "active") for c in inside))
            roots = [c for c in ties.claimants if listed(c, "warm", "cold") & spares]
            roots = [c for c in roots if not listed(c, "active") & primaries]
            if set(roots) <= found:
                return found
        found |= set(walk(*roots))


def without_idle_containers(top, ties):
    """Whatever holds no idle container stays, so that brute force shows whether it matters."""
    idle = set(ties.claimants) - bearing(top, ties)
    idle |= {each for each in walk(*ties.claimants, *outside(ties)) if hasattr(each, "weights")} - bearing(top, ties)
    return replace(
        ties,
        claimants=[each for each in ties.claimants if each not in idle],
        triggers=[each for each in ties.triggers if idle.isdisjoint(walk(each.cause))],
        restrictions=[
            replace(each, items=items)
            for each in ties.restrictions
            for items in (itertools.pairwise(each.items) if each.kind == "sequence" else [each.items])
            if idle.isdisjoint(walk(*items))
        ],
    )


def outside(ties):
    return [*(t.cause for t in ties.triggers), *(item for r in ties.restrictions for item in r.items)]


def check_inner_items(seeds):
    """Measures an item below the top, so that containers and dependencies lie outside it."""
    compared = Counter()
    for seed in seeds:
        model, chance = rblang.loads(random_model(seed, 4)), random.Random(seed)
        name = chance.choice([item.name for item in model.items if item.name != "outsider"][:-1] or ["system"])
        top, ties = subject(model, name)
        measure = chance.choice(("unreliability", "unavailability"))
        try:
            found = model.evaluate(f"{measure}({name}, 0.8)", runs=1000)
            acting = without_idle_containers(top, ties)
            expected = Brute(top, acting).down_at(0.8, measure == "unreliability", 80)
        except TooLarge:
            continue
        except rblang.ModelError as refused:
            assert refused.diagnostics[0].code == "no-meaning"
            continue
        assert found.value == pytest.approx(expected, rel=1e-9, abs=1e-13 + 2.5 * found.error), (seed, name, measure)
        compared["all"] += 1
        compared["an idle container"] += len(acting.claimants) < len(ties.claimants)
        compared["something outside bears"] += not bearing(top, ties) <= set(walk(top))
    return compared


def test_what_acts_on_an_inner_item():
    compared = check_inner_items(range(120))
    assert compared["all"] > 60 and min(compared.values()) > 10


# Each gives the chance that an event with a share of the total has occurred by t = 1.25.
LIVES = {
    "static(unreliability = 0.3)": lambda share: share * 0.3,
    "static(unreliability = 1)": lambda share: share,
    "custom(unavailability = t / 5)": lambda share: share / 4,
    "exponential(rate = 0.5)": lambda share: -math.expm1(-share * 0.625),
    "exponential(rate = 0.5) { inspection = 1 }": lambda share: -math.expm1(-share * 0.125),
    "exponential(rate = 0.5) { replace_at = 1 }": lambda share: -math.expm1(-share * 0.625),
    "normal(mean = 1, sd = 1)": lambda share: 1 - stats.norm.sf(0.25) ** share,
    "gamma(shape = 1.5, scale = 1)": lambda share: 1 - stats.gamma.sf(1.25, 1.5) ** share,
    "fixed(1)": lambda share: float(share > 0),
    "fixed(2)": lambda share: 0,
}


def shares_of(kind, factors, n):
    """The table in docs/common-cause.md."""
    padded, sizes = [*factors, *[0] * n], range(1, n + 1)
    if kind == "beta_factor":
        return [1 - factors[0], *[0] * (n - 2), factors[0]]
    if kind == "mgl":
        return [math.prod(padded[: k - 1]) * (1 - padded[k - 1]) / math.comb(n - 1, k - 1) for k in sizes]
    total = sum(k * padded[k - 1] for k in sizes)
    return [k * padded[k - 1] / (math.comb(n - 1, k - 1) * total) for k in sizes]


def struck_by_chance(events):
    """The chance of each set of failed members, from independent events."""
    chances = {frozenset(): 1.0}
    for members, chance in events:
        after = Counter()
        for failed, before in chances.items():
            after[failed] += before * (1 - chance)
            after[failed | set(members)] += before * chance
        chances = after
    return chances


def random_group(chance):
    n, kind = chance.randint(2, 5), chance.choice(("beta_factor", "mgl", "alpha_factor"))
    count = 1 if kind == "beta_factor" else chance.randint(1, n - 1)
    factors = [chance.choice((0, 0.25, 0.25, 0.5, 1)) for _ in range(count)]
    if kind == "alpha_factor":
        factors = [*(each / 4 for each in factors), 1 - sum(factors) / 4]
    return n, f"{kind}({factors[0] if kind == 'beta_factor' else factors}, x)", shares_of(kind, factors, n)


@pytest.mark.parametrize("life", LIVES)
def test_common_causes_are_their_events(life):
    for seed in range(8):
        chance = random.Random(f"{life}{seed}")
        n, group, shares = random_group(chance)
        members = range(1, n + 1)
        cuts = [chance.sample(members, chance.randint(1, min(n, 3))) for _ in range(2)]
        cause, dependent = chance.sample(members, 2)
        triggered = chance.random() < 0.4 and "inspection" not in life and "custom" not in life
        changed, state = chance.choice([(None, ""), *itertools.product(members[:1], ("failed", "perfect"))])
        text = f"event x[{n}] ~ {life}; common_cause group = {group}\n"
        text += "gate top = " + " or ".join(f"all({', '.join(f'x[{i}]' for i in cut)})" for cut in cuts)
        text += f"\ntrigger x[{cause}] fails x[{dependent}]" * triggered
        events = [(s, LIVES[life](shares[k - 1])) for k in members for s in itertools.combinations(members, k)]
        expected = 0
        for struck, weight in struck_by_chance(events).items():
            perfect = {changed} if state == "perfect" else set()
            failed = (struck | {changed}) - perfect
            failed = (failed | ({dependent} if triggered and cause in failed else set())) - perfect
            expected += weight * any(failed >= set(cut) for cut in cuts)
        model = rblang.loads(text).where({f"x[{changed}]": state} if changed else {})
        assert model.evaluate("unavailability(top, 1.25)").value == pytest.approx(expected, rel=1e-9, abs=1e-15), text
        if "custom" not in life and seed < 3:
            found = model.evaluate("unavailability(top, 1.25)", method="simulation", runs=2000)
            assert abs(found.value - expected) <= 2.5 * found.error + 1e-15, text
