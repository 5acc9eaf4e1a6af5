"""Fit the shifts of group, age and year by Fisher scoring, with the prior's spreads weighted by marginal likelihood."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve, cholesky, solve_triangular

from fleetage.arrays import Floats, Ints
from fleetage.grading.cells import cell_labels, cell_means, cells_of
from fleetage.grading.model import GradeModel
from fleetage.grading.motion import Motion, advance
from fleetage.grading.plain import PlainChain
from fleetage.grading.records import Records
from fleetage.grading.terms import SPREADS, Terms, terms_for

# Classes of age for each standard deviation, years in a period, and the width of a class of log gaps: fine to coarse.
_RESOLUTIONS = ((3, 1, 0.15), (2, 1, 0.4), (1.5, 2, 0.4), (1, 4, 0.4), (0.7, 8, 0.4), (0.5, 1000, 0.5))
_MOST_CELLS = 6000
# A gain in log posterior below the last is a move of under one standard error.
_ROUNDS, _WEIGHING_ROUNDS, _SETTLED = 10, 2, 0.3
_STEP = 1e-5


@dataclass(frozen=True)
class _Cells:
    """Like pairs. `counts` is by second grade and cell."""

    design: Any
    first: Ints
    gap: Floats
    counts: Floats
    leaving: Floats


def fit_shifts(records: Records, plain: PlainChain, ahead: int | None, leaving: Floats | None = None) -> GradeModel:
    """`leaving` is the rate, by grade and life, at which units leave service: a pair is of a unit that did not.

    The level is followed for `ahead` years; with None, the rates are the same in all years.
    """
    pairs, age, rates = records.pairs, records.pair_ages, plain.usable_rates
    start = records.now + 1 if ahead is None else records.now if records.from_new else pairs.start.min()
    terms = terms_for(records.grades, records.groups, age, start, records.now, ahead or 0)
    repairs = np.tril(rates, -1)
    base = np.array([np.append(np.diag(rates, 1), 0), repairs.sum(axis=1)])
    spreads = {(name, side): values[len(values) // 2] for name, (values, _) in SPREADS.items() for side in range(2)}
    split = repairs / np.maximum(base[1], 1e-300)[:, None]
    model = GradeModel(terms, base, split, plain.fastest, np.zeros(terms.size), np.zeros(0), np.eye(0), spreads)
    model = _maximise(model, _cells(records, terms, age, leaving))
    return replace(model, central=model.mean + terms.shocks_to_come(model.spreads, pairs.end.max()))


def _cells(records: Records, terms: Terms, age: Floats, leaving: Floats | None) -> _Cells:
    pairs = records.pairs
    group, x = records.group[pairs.life], np.where(np.isnan(age), np.nan, terms.of_age(age)[0])
    kind, middle, log_gap = cells_of(group, pairs.first), (pairs.start + pairs.end) / 2, np.log(pairs.gap)
    for per_spread, period, width in _RESOLUTIONS:
        cell = cells_of(kind, x * per_spread, np.floor(middle / period), log_gap / width)
        if cell.max() < _MOST_CELLS * min(5 / records.grades, 1) ** 2:
            break
    age, start, end = (cell_means(cell, values) for values in (age, pairs.start, pairs.end))
    counts = np.bincount(pairs.second * len(age) + cell, minlength=records.grades * len(age)).reshape(-1, len(age))
    gone = 0.0 * counts if leaving is None else np.array([cell_means(cell, rate[pairs.life]) for rate in leaving])
    design = terms.design(cell_labels(cell, group), age, start, end)
    return _Cells(design, cell_labels(cell, pairs.first), end - start, counts * 1.0, gone)


def _maximise(model: GradeModel, cells: _Cells) -> GradeModel:
    for round_number in range(_ROUNDS):
        value, score, information = _expansion(model, cells)
        pull = score + information @ model.mean
        if round_number < _WEIGHING_ROUNDS:
            model = replace(model, spreads=_weighed_spreads(model, information, pull))
        precision = model.terms.precision(model.spreads)
        root = cholesky(information + precision, lower=True)
        step = cho_solve((root, True), pull) - model.mean
        best, gain = value - model.mean @ precision @ model.mean / 2, np.sum((root.T @ step) ** 2) / 2
        model = replace(model, root=root)
        for share in 0.5 ** np.arange(8):
            mean = model.mean + share * step
            chance = _chances(model, cells, (cells.design @ mean)[None])[:, 0]
            if np.sum(cells.counts * np.log(chance)) - mean @ precision @ mean / 2 > best:
                model = replace(model, mean=mean)
                break
        else:
            gain = 0
        if gain < _SETTLED and round_number >= _WEIGHING_ROUNDS - 1:
            break
    return model


def _chances(model: GradeModel, cells: _Cells, shifts: Floats) -> Floats:
    """By second grade, trial and cell, from each trial's shifts by cell and family."""
    grades = model.terms.grades
    rates = model.shifted(np.ascontiguousarray(shifts.reshape(len(shifts), -1, 2, grades).transpose(2, 3, 0, 1)))
    start = np.eye(grades)[:, None, cells.first]
    chance = advance(start, Motion(rates[0], rates[1], model.split, cells.leaving[:, None]), cells.gap)[0]
    return np.asarray(np.maximum(chance / np.maximum(chance.sum(axis=0), 1e-300), 1e-100))


def _expansion(model: GradeModel, cells: _Cells) -> tuple[float, Floats, Floats]:
    """The log-likelihood, its slope in the coefficients, and their Fisher information."""
    families, size = model.base.size, len(cells.gap)
    active = np.flatnonzero(model.base.ravel() > 0)
    nudges = np.vstack([np.zeros(families), _STEP * np.eye(families)[active]])
    chances = _chances(model, cells, (cells.design @ model.mean).reshape(size, families) + nudges[:, None])
    chance, slopes = chances[:, 0], np.zeros((size, families, len(chances)))
    slopes[:, active] = (np.log(chances[:, 1:] / chances[:, :1]) / _STEP).transpose(2, 1, 0)
    score = cells.design.T @ (slopes * cells.counts.T[:, None]).sum(axis=2).ravel()
    blocks = (slopes * (chance * cells.counts.sum(axis=0)).T[:, None]) @ slopes.transpose(0, 2, 1)
    weights = sparse.bsr_array((blocks, np.arange(size), np.arange(size + 1))).tocsr()
    information = (cells.design.T @ (weights @ cells.design)).toarray()
    return float(np.sum(cells.counts * np.log(chance))), score, information


def _weighed_spreads(model: GradeModel, information: Floats, pull: Floats) -> dict[tuple[str, int], float]:
    """Each spread in turn becomes the root of its posterior mean square, so that one in doubt is not set to nothing."""

    def evidence(spreads: dict[tuple[str, int], float]) -> float:
        precision = model.terms.precision(spreads)
        prior, posterior = cholesky(precision, lower=True), cholesky(information + precision, lower=True)
        fit = np.sum(solve_triangular(posterior, pull, lower=True) ** 2) / 2
        return float(fit + np.log(np.diag(prior) / np.diag(posterior)).sum())

    spreads = dict(model.spreads)
    for key in spreads:
        values, weights = map(np.array, SPREADS[key[0]])
        if model.base[key[1]].any() and (key[0] != "group" or model.terms.groups > 1):
            logs = np.array([evidence(spreads | {key: value}) for value in values])
            spreads[key] = float(np.sqrt(np.average(values**2, weights=weights * np.exp(logs - logs.max()))))
    return spreads
