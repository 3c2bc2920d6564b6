"""Containers played out on sampled lives, straight from their definition. It shares nothing with the solvers."""

from dataclasses import dataclass

import numpy as np
from scipy import stats


@dataclass(frozen=True)
class Law:
    """`time` maps an unreliability to the age at which it is reached, and `down` the other way."""

    text: str
    time: object
    down: object = None


def _scipy(text, frozen):
    return Law(text, lambda u: np.maximum(frozen.ppf(u), 0), frozen.cdf)


def weibull(shape, scale, location=0):
    text = f"weibull(shape = {shape}, scale = {scale}, location = {location})"
    return _scipy(text, stats.weibull_min(shape, location, scale))


def exponential(mean):
    return _scipy(f"exponential(mttf = {mean})", stats.expon(0, mean))


def normal(mean, sd):
    return _scipy(f"normal(mean = {mean}, sd = {sd})", stats.norm(mean, sd))


def lognormal(median, sigma):
    return _scipy(f"lognormal(median = {median}, sigma = {sigma})", stats.lognorm(sigma, 0, median))


def uniform(low, high):
    return _scipy(f"uniform(low = {low}, high = {high})", stats.uniform(low, high - low))


def fixed(time):
    return Law(f"fixed({time})", lambda u: np.full(len(u), float(time)))


def static(q):
    return Law(f"static(unreliability = {q})", lambda u: np.where(u < q, 0.0, np.inf))


@dataclass(frozen=True)
class Part:
    life: Law
    dormancy: float = 0.0
    dormant: Law | None = None
    power: float = 1.0


@dataclass(frozen=True)
class Unit:
    """Works while `need` of its parts do."""

    parts: tuple
    need: int = 1
    readiness: str = "cold"

    def fails(self, times):
        return np.sort(times, axis=0)[len(self.parts) - self.need]


def unit(life, readiness="cold", **clock):
    return Unit((Part(life, **clock),), 1, readiness)


def _declared(units):
    lines = []
    for i, each in enumerate(units):
        for j, part in enumerate(each.parts):
            waits = f"dormant ~ {part.dormant.text}" if part.dormant else f"dormancy = {part.dormancy}"
            lines.append(f"component c{i}_{j} ~ {part.life.text} {{ {waits}; wear(load) = load ^ {part.power} }}")
        lines.append(f"block u{i} = kofn({each.need}, {', '.join(f'c{i}_{j}' for j in range(len(each.parts)))})")
    return "\n".join(lines) + "\n"


def standby_text(units, need, switch=None, success=1):
    lines = [f"active u{i}" if i < need else f"spare {each.readiness} u{i}" for i, each in enumerate(units)]
    lines += [f"success = {success}"] + ["switch = s"] * bool(switch)
    return (
        _declared(units) + (f"component s ~ {switch.text}\n" if switch else "") + f"standby x {{ {'; '.join(lines)} }}"
    )


def loadshare_text(units, need, weights, load=1):
    members = ", ".join(f"u{i}" for i in range(len(units)))
    return _declared(units) + f"loadshare x {{ members {members}; need = {need}; load = {load}; weights = {weights} }}"


def _failure_if_started(part, readiness, level, start):
    """No later than the start where it has failed while waiting."""
    life = part.life.time(level)
    if readiness == "warm" and part.dormant:
        waited = part.dormant.down(start)
        return np.where(level <= waited, 0.0, start + life - np.where(waited > 0, part.life.time(waited), 0))
    speed = {"hot": 1, "cold": 0, "warm": part.dormancy}[readiness]
    return start + life - speed * start


def standby_lives(units, need, switch=None, success=1, runs=200_000):
    random = np.random.default_rng(1)
    running = np.array([u.fails([p.life.time(random.random(runs)) for p in u.parts]) for u in units[:need]])
    switch_ends = switch.time(random.random(runs)) if switch else np.full(runs, np.inf)
    ended, everyone = np.full(runs, np.inf), np.arange(runs)
    for spare in units[need:]:
        place, call = running.argmin(axis=0), running.min(axis=0)
        with np.errstate(invalid="ignore"):
            fails = spare.fails(
                [_failure_if_started(p, spare.readiness, random.random(runs), call) for p in spare.parts]
            )
        used = fails > call * (1 + 1e-12)
        refused = used & ((switch_ends <= call) | (random.random(runs) >= success))
        ended = np.where(refused, np.minimum(ended, call), ended)
        running[place, everyone] = np.where(used, fails, call)
    return np.minimum(ended, running.min(axis=0))


def loadshare_lives(units, need, weights, load=1, runs=200_000):
    random = np.random.default_rng(1)
    left = [np.array([p.life.time(random.random(runs)) for p in u.parts]) for u in units]
    alive, clock, everyone = np.ones((len(units), runs), bool), np.zeros(runs), np.arange(runs)
    for _ in range(len(units) - need + 1):
        shares = load * np.array(weights)[:, None] / (np.array(weights) @ alive)
        speeds = [np.array([share**p.power for p in u.parts]) for u, share in zip(units, shares, strict=True)]
        spans = np.array([u.fails(x.clip(0) / v) for u, x, v in zip(units, left, speeds, strict=True)])
        spans = np.where(alive, spans.clip(max=1e200), np.inf)
        clock += spans.min(axis=0)
        left = [x - v * spans.min(axis=0) for x, v in zip(left, speeds, strict=True)]
        alive[spans.argmin(axis=0), everyone] = False
    return clock
