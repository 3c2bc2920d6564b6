"""Carries the uncertainty of params to the results, by stratified sampling."""

from __future__ import annotations

import graphlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from rblang.compilation import Compilation
from rblang.diagnostics import Diagnostic, error, warning
from rblang.ir.distributions import DOWN, UP, Distribution, Mixture, Parametric
from rblang.ir.expressions import Expr, Param, nodes_of
from rblang.numeric.curve import Array, Method
from rblang.numeric.evaluator import Evaluator
from rblang.semantics.values import Quantity
from rblang.studies.sweep_points import Evaluation, Points, evaluate_points, formulas_of
from rblang.syntax import tree

Sampling = Literal["lhs", "sobol"]
_REPLICATES = 16
_STUDENT = 2.1314495  # the 97.5 % point of t with 15 degrees of freedom
_MOST_CELLS = 100_000_000
_SOBOL_DIMENSIONS = 21201


@dataclass(frozen=True)
class Influence:
    """`share` is the part of a result's variance that the param explains alone, and `correlation` is by rank."""

    param: str
    share: float
    correlation: float


@dataclass(frozen=True)
class Spread:
    """One result over the samples. `error` is the 95 % half-width of `mean`; `method` is that of each sample."""

    name: str
    unit: str | None
    method: Method
    mean: float
    error: float
    sd: float
    percentiles: dict[float, float]
    influences: list[Influence]


@dataclass(frozen=True)
class Uncertainty:
    samples: int
    spreads: list[Spread]
    warnings: tuple[Diagnostic, ...]


def propagate(
    model: Compilation,
    expressions: Sequence[str] = (),
    samples: int = 4096,
    sampling: Sampling = "lhs",
    percentiles: Sequence[float] = (5, 50, 95),
    skip_invalid: bool = False,
) -> Uncertainty:
    """The samples are independent replicates of one design, whose scatter gives the error of the mean."""
    formulas = formulas_of(model, expressions)
    params = _uncertain_params(model, expressions)
    size = max(2, math.ceil(samples / _REPLICATES))
    size = 2 ** math.ceil(math.log2(size)) if sampling == "sobol" else size
    if size * _REPLICATES * (len(params) + len(formulas)) > _MOST_CELLS:
        raise error("too-large", "so many samples would not fit in memory", hint="lower --samples")
    rng = np.random.default_rng(model.settings.seed)
    levels = np.hstack([_design(sampling, len(params), size, rng) for _ in range(_REPLICATES)])
    columns = _sampled(params, levels, model.evaluator())
    work = Evaluation(model, expressions, list(params), skip=skip_invalid)
    found = evaluate_points(work, [Points((), columns)], "sampling")
    valid = ~np.isnan(found.values[0, :, 0])
    spreads = []
    for formula, method, values, errors in zip(formulas, found.methods, found.values, found.errors, strict=True):
        if not valid.reshape(_REPLICATES, -1).any(axis=1).all():
            message = "the model refuses nearly all samples of its params"
            raise error("out-of-range", message, hint="run it without --skip-invalid to see why")
        kept = values[valid, 0]
        mean, spread, sd = _moments(values[:, 0], errors[valid, 0])
        points = dict(zip(percentiles, np.percentile(kept, percentiles, method="inverted_cdf").tolist(), strict=True))
        ranking = _influences(list(params), columns[:, valid], kept)
        spreads.append(Spread(formula.name, formula.unit, method, mean, spread, sd, points, ranking))
    if skipped := int((~valid).sum()):
        message = f"{skipped} of {len(valid)} samples are out of range and were left out, which shifts the results"
        found.warnings[warning("skipped-samples", message, hint="choose distributions that stay in range")] = None
    return Uncertainty(int(valid.sum()), spreads, tuple(found.warnings))


def _uncertain_params(model: Compilation, expressions: Sequence[str]) -> dict[str, Param]:
    """Those that were not given a value, in the order written."""
    found = {}
    for declared, value in model.model.survey.values:
        statement = declared.statement
        if isinstance(statement, tree.Param) and statement.uncertainty and declared not in model.model.world.changes:
            found[declared.name] = value.expr if isinstance(value, Quantity) else None, declared.span
    if not found:
        hint = "declare one, as `param rate ~ lognormal(mean = 1e-5, error_factor = 3)`"
        raise error("no-uncertainty", "the model has no uncertain param", hint=hint)

    def free(names: list[str]) -> bool:
        return Evaluation(model, expressions, names).builds()

    params = {name: expr for name, (expr, _) in found.items() if isinstance(expr, Param) and expr.name == name}
    if len(params) < len(found) or not free(list(params)):
        name = next((n for n in found if n not in params or not free([n])), min(found))
        message = f"`{name}` gives the model its shape, so it cannot be sampled"
        raise error("shape", message, found[name][1], f"fix it with `--set {name}=...`, or compare values with a sweep")
    return params


def _design(sampling: Sampling, dimensions: int, size: int, rng: np.random.Generator) -> Array:
    """Levels strictly between 0 and 1, a row for each param."""
    if sampling == "sobol":
        from scipy.stats import qmc

        if dimensions > _SOBOL_DIMENSIONS:
            raise error("too-large", f"Sobol points serve up to {_SOBOL_DIMENSIONS} params", hint="use --sampling lhs")
        levels: Array = qmc.Sobol(dimensions, rng=rng).random(size).T + 2.0**-31
        return levels
    strata = rng.permuted(np.tile(np.arange(size), (dimensions, 1)), axis=1)
    return np.asarray((strata + rng.random(strata.shape)) / size).clip(1e-16, 1 - 1e-16)


def _sampled(params: dict[str, Param], levels: Array, scope: Evaluator) -> Array:
    """A param whose distribution holds other uncertain params is drawn after them, given their values."""
    parents = {name: _read_by(param) & params.keys() for name, param in params.items()}
    rows, values = dict(zip(params, levels, strict=True)), dict[str, Array]()
    for name in graphlib.TopologicalSorter(parents).static_order():
        distribution = params[name].uncertainty
        assert distribution
        inner = scope.given({parent: values[parent] for parent in parents[name]})
        inner.check(distribution.conditions)
        values[name] = _quantile(distribution, rows[name], inner)
    return np.array([values[name] for name in params])


def _read_by(param: Param) -> set[str]:
    names: set[str] = set()
    pending = _arguments(param.uncertainty)
    while pending:
        for inner in nodes_of(pending.pop(), Param):
            if inner.name not in names:
                names.add(inner.name)
                pending += [inner.default] if inner.default else []
    return names


def _arguments(distribution: Distribution | None) -> list[Expr]:
    if isinstance(distribution, Mixture):
        return [*distribution.weights, *(each for part in distribution.parts for each in _arguments(part))]
    return list(distribution.arguments) if isinstance(distribution, Parametric) else []


def _quantile(distribution: Distribution, levels: Array, scope: Evaluator) -> Array:
    """Not cut off at 0, as a life would be. Each part of a mixture takes its own stretch of the levels."""
    if isinstance(distribution, Parametric):
        return scope.array(distribution.formula(distribution.family.quantile), {DOWN: levels, UP: 1 - levels})
    assert isinstance(distribution, Mixture)
    values, start = np.full(len(levels), np.nan), np.zeros(len(levels))
    for written, part in zip(distribution.weights, distribution.parts, strict=True):
        weight = scope.array(written, {DOWN: levels})
        within = ((levels - start) / np.where(weight > 0, weight, 1)).clip(1e-16, 1 - 1e-16)
        values = np.where((levels >= start) & (weight > 0), _quantile(part, within, scope), values)
        start = start + weight
    return values


def _moments(values: Array, errors: Array) -> tuple[float, float, float]:
    """The mean, its error and the standard deviation. Samples that were left out are NaN."""
    with np.errstate(all="ignore"):
        mean = float(np.nanmean(values))
        if not math.isfinite(mean):
            return mean, 0.0, math.inf
        if np.nanmin(values) == np.nanmax(values):
            return float(np.nanmin(values)), float(errors.mean()), 0.0
        replicates = np.nanmean(values.reshape(_REPLICATES, -1), axis=1)
        scatter = _STUDENT * replicates.std(ddof=1) / math.sqrt(_REPLICATES)
        return mean, float(scatter + errors.mean()), float(np.nanstd(values, ddof=1))


def _influences(names: list[str], columns: Array, values: Array) -> list[Influence]:
    """The greatest first. An infinite result has no variance, so there that of its rank serves."""
    if values.min() == values.max():
        return []
    ranks = _ranks(values)
    scaled = values / np.abs(values).max() if np.isfinite(values).all() else ranks
    found = []
    for name, column in zip(names, columns, strict=True):
        order = _ranks(column)
        varies = order.min() < order.max()
        found.append(Influence(name, _share(order, scaled), float(np.corrcoef(order, ranks)[0, 1]) if varies else 0.0))
    return sorted(found, key=lambda each: (-each.share, -abs(each.correlation)))


def _ranks(values: Array) -> Array:
    """From 0; equal values share their mean rank."""
    _, inverse, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks: Array = (np.cumsum(counts) - (counts + 1) / 2)[inverse]
    return ranks


def _share(ranks: Array, values: Array) -> float:
    """The correlation ratio over bins of equal size, less what noise alone would give."""
    count = len(values)
    bins = np.unique((ranks * math.isqrt(count) / count).astype(int), return_inverse=True)[1]
    means = np.bincount(bins, values) / np.bincount(bins)
    within = ((values - means[bins]) ** 2).sum() / max(1, count - len(means))
    return float(max(0.0, 1 - within / values.var(ddof=1)))
