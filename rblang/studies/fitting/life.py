"""Lives from a table of times to failure, some of them censored."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np

from rblang.diagnostics import ModelError, error
from rblang.numeric.curve import Array
from rblang.studies.fitting.cells import TRUTHS, demand, numbers, unit_of
from rblang.studies.fitting.findings import RANKING, Findings, Request, declare_best, figure, file_name, percent
from rblang.studies.fitting.likelihood import Sample
from rblang.studies.fitting.table import Column, Table, folded

_TIME = ("time", "age", "life", "lifetime", "duration", "ttf", "time to failure", "hours", "days", "months", "years")
_CENSORED = ("censored", "suspended", "right censored", "is censored", "survived")
_STATUS = ("status", "state", "failed", "failure", "event", "observed", *_CENSORED)
_COUNT = ("count", "quantity", "qty", "frequency")
_LAST_WORKING = ("last working", "last ok", "last inspected")
TITLES = (*_TIME, *_STATUS, *_COUNT, *_LAST_WORKING)
_HAS_FAILED = {
    **dict.fromkeys(("f", "failed", "failure", "fail"), 1.0),
    **dict.fromkeys(("s", "c", "suspended", "suspension", "censored", "working", "running", "survived"), 0.0),
}


@dataclass(frozen=True)
class LifeColumns:
    """The titles that the user gave."""

    time: str | None
    status: str | None
    count: str | None
    last_working: str | None
    by: str | None


def fit_lives(table: Table, titles: LifeColumns, name: str, unit: str | None, request: Request) -> Findings:
    findings = Findings(RANKING)
    time, by = table.require(titles.time, _TIME, "--time"), table.find(titles.by, (), "--by")
    unit = unit_of(time, unit) or "hour"
    sample = _sample(table, time, titles, unit, findings)
    findings.comment(f"Fitted to {file_name(table.source.name)} by maximum likelihood.")
    for group, rows in table.groups(by, name).items():
        part = Sample(*(each[rows] for each in sample))
        running = float(part.weight.sum()) - part.failures
        findings.comment(f"{group}: {part.failures:.0f} failed, {running:.0f} still working", paragraph=True)
        part = Sample(*(each[(part.low > 0) | np.isfinite(part.high)] for each in part))
        declared = part.failures and declare_best(findings, group, part, unit, request)
        if not declared:
            raise _no_fit(group, part, unit, request.confidence)
        findings.summary[declared] = {"failed": part.failures, "censored": running}
    return findings


def _sample(table: Table, time: Column, titles: LifeColumns, unit: str, findings: Findings) -> Sample:
    status, count = table.find(titles.status, _STATUS, "--status"), table.find(titles.count, _COUNT, "--count")
    seen = table.find(titles.last_working, _LAST_WORKING, "--last-working")
    times = numbers(time)
    failed = _failed(status) == 1 if status else np.ones(len(times), dtype=bool)
    demand(time, times >= 0, "is negative", "give each unit's age, and mark the working ones in a `status` column")
    demand(time, (times > 0) | ~failed, "is a failure at age 0", "model those apart, as a `static` event")
    low, weight = times, numbers(count) if count else np.ones(len(times))
    if count:
        demand(count, (weight >= 0) & (weight % 1 == 0), "is not a count", "write a whole number")
    if seen:
        unit_of(seen, unit)
        last = numbers(seen, optional=True)
        demand(seen, ~((last < 0) | (last > times)), f"is not between 0 and the `{time.title}`", "correct it")
        low = np.where(failed & ~np.isnan(last), last, times)
    used = {each.position for each in (time, status, count, seen, table.find(titles.by, (), "--by")) if each}
    if status is None and (others := [each.title for each in table.columns if each.position not in used]):
        message = f"every row is taken as a failure, and `{'`, `'.join(others[:5])}` is not read"
        findings.warn(message, "name the column that marks working units with --status", table.span(table.header))
    return Sample(low, np.where(failed, times, math.inf), weight)


def _failed(status: Column) -> Array:
    """1 and yes mean a failure, unless the title says that the column marks the censored rows."""
    title, values = folded(status.title), []
    reverse = any(stem in title for stem in ("censor", "suspen", "surviv", "working", "running"))
    for index, cell in enumerate(status.cells):
        word = cell.casefold()
        truth = TRUTHS.get(word)
        if re.fullmatch("[01]([.,]0+)?", word):
            truth = float(word.startswith("1"))
        if truth is None and (word not in _HAS_FAILED or (reverse and word == "f")):
            raise status.fault(index, "does not say whether the unit failed", "write F for failed and S for working")
        values.append(_HAS_FAILED[word] if truth is None else 1 - truth if reverse else truth)
    return np.array(values)


def _no_fit(group: str, sample: Sample, unit: str, confidence: float) -> ModelError:
    if not sample.failures and (exposure := float(sample.weight @ sample.low)):
        bound = figure(-math.log1p(-confidence) / exposure, 3)
        hint = f"a constant rate is below {bound} per {unit}, with {percent(confidence)} confidence"
        return error("no-fit", f"no unit of `{group}` has failed, so no life can be fitted", hint=hint)
    hint = "it takes more failures, at different times, or another --distribution"
    return error("no-fit", f"the data of `{group}` determine none of the distributions", hint=hint)
