"""Estimates of the long run, from a window of time after the model has settled."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from rblang.diagnostics import not_applicable
from rblang.numeric.curve import Array
from rblang.simulation.estimator import Aim, Estimator, Reading
from rblang.simulation.mission import as_reward, chances
from rblang.simulation.settling import settling_time, unsettled
from rblang.simulation.tally import Tally
from rblang.simulation.watch import Watch, Window

DOWN, DRIFT, FREQUENCY = range(3)
_LENGTH = 4
_LEFT_OVER = 1e-4  # of the start and of periodic tests, relative to the result
Read = Callable[[Tally, Array], Reading]


def steady(estimator: Estimator, shaped: Callable[[Aim], Aim]) -> Reading:
    """`shaped` says how to read the columns. Where the window's halves differ, it is moved further out."""
    start = settling_time(estimator.compiled.tables)
    for _ in range(4):
        window = Window(start, _LENGTH * start)
        bounds = np.array([1.0, math.inf, math.inf])
        watch = Watch(horizon=start + window.length, begin=start, bounds=bounds, spell=window.spell)
        aim = shaped(Aim(replace(watch, failure=window.failure), np.array([1, 1, 2 / window.length]), chances))
        if not _drifts(estimator.pilot(aim.watch)):
            warned, reading = len(estimator.warnings), estimator.estimate(aim)
            assert estimator.tally
            if estimator.interrupted or not _drifts(estimator.tally):
                return reading._replace(error=reading.error + _LEFT_OVER * reading.scale)
            del estimator.warnings[warned:]
        start *= 4
    raise unsettled("its results still drift with time")


def _drifts(tally: Tally) -> bool:
    noise = 4.5 * math.sqrt(tally.squares[DRIFT]) / tally.runs
    return bool(abs(tally.mean[DRIFT]) > noise + 1e-3 * abs(tally.mean[DOWN]) * (1 if noise else 10))


def first_column(read: Read, tally: Tally, widths: Array) -> Reading:
    return Reading(*(each[:1] for each in read(tally, widths)))


def long_run_level(estimator: Estimator) -> Reading:
    """The share of time spent down, or the mean of a quantity on chains."""
    tables = estimator.compiled.tables

    def shaped(aim: Aim) -> Aim:
        aim = as_reward(tables, aim) if tables.reward else aim
        return replace(aim, read=partial(first_column, aim.read))

    return steady(estimator, shaped)


def rhythm(estimator: Estimator, name: str) -> Reading:
    """`failure_frequency`, `mtbf`, `mean_up_time` or `mean_down_time`."""
    found = steady(estimator, lambda aim: replace(aim, read=partial(_rhythm, name), rare=FREQUENCY))
    if not np.isfinite([found.value, found.error]).all():
        message = f"too few runs of {estimator.title} fail in the long run to give its `{name}`"
        raise not_applicable("nothing-seen", message, hint="ask for `failure_frequency`, which then gives a bound")
    return found


def _rhythm(name: str, tally: Tally, widths: Array) -> Reading:
    down, rate, blur = tally.mean[DOWN], tally.mean[FREQUENCY], widths[FREQUENCY]
    if name == "failure_frequency":
        value, error = rate, blur
    elif name == "mean_down_time":
        inverse = tally.ratio_width(FREQUENCY, widths) / (rate / down)
        value, error = down / rate, down / rate * inverse / np.maximum(1 - inverse, 0.0)
    else:
        up, spread = (1.0, 0.0) if name == "mtbf" else (1 - down, widths[DOWN])
        value = up / rate
        together = np.nan_to_num(tally.products[FREQUENCY] / np.sqrt(tally.squares[[DOWN, FREQUENCY]]).prod())
        error = np.sqrt(spread**2 + (value * blur) ** 2 + 2 * together * spread * value * blur)
        error /= np.maximum(rate - blur, 0.0)
    known = np.isfinite(value) and np.isfinite(error)
    return Reading(np.array([value]), np.array([error if known else math.inf]), np.array([value if known else 0.0]))
