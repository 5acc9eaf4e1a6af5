"""Penalised Poisson regression on the exposure table.

The log rate of a cell is a sum of terms. Each term's columns depend on one index of the cell (its
stratum, age or year), so the Hessian comes from cross-tabulations and no design matrix is built.
Every coefficient has a normal prior about zero, whose spread can be estimated from the data: that is
how a thin group borrows strength from the fleet.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from typing import Any, Literal

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpotrf, dtrtri

from fleetage.arrays import Floats, Ints
from fleetage.errors import NoFit

Axis = Literal["stratum", "age", "group", "year"]
_PRIOR_WEIGHT = 0.5  # an estimated spread starts from its default as from half an observation
_LARGEST_LOG = 50.0
_DENSE_ENTRIES = 100_000


@dataclass(frozen=True)
class Block:
    """Columns over one axis. `spread` is the prior standard deviation, or its start if `estimated`."""

    name: str
    axis: Axis
    columns: Floats
    spread: float
    estimated: bool = False


@dataclass(frozen=True)
class Cells:
    """The data. Terms over the group axis are multiplied by `tilt`, which makes them slopes with age."""

    index: dict[Axis, Ints]
    tilt: Floats
    log_exposure: Floats
    failures: Floats


class Design:
    """Blocks laid side by side in one vector of coefficients, those of an axis together."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self.blocks = sorted((block for block in blocks if block.columns.shape[1]), key=lambda block: block.axis)
        ends = np.cumsum([0] + [block.columns.shape[1] for block in self.blocks])
        self.size = int(ends[-1])
        self.place = {block.name: slice(ends[i], ends[i + 1]) for i, block in enumerate(self.blocks)}
        self.axes: dict[Axis, tuple[slice, Any]] = {}
        for axis in dict.fromkeys(block.axis for block in self.blocks):
            own = [block for block in self.blocks if block.axis == axis]
            span = slice(self.place[own[0].name].start, self.place[own[-1].name].stop)
            columns = np.hstack([block.columns for block in own])
            # With hundreds of groups the columns are mostly zeros.
            self.axes[axis] = span, sparse.csr_array(columns) if columns.size > _DENSE_ENTRIES else columns

    def effect(self, axis: Axis, coefficients: Floats) -> Floats:
        span, columns = self.axes[axis]
        result: Floats = columns @ coefficients[span]
        return result

    def log_expected(self, cells: Cells, coefficients: Floats) -> Floats:
        """For each cell, log(exposure) + X coefficients."""
        total = cells.log_exposure.copy()
        for axis in self.axes:
            term = self.effect(axis, coefficients)[cells.index[axis]]
            total += term * cells.tilt if axis == "group" else term
        return np.clip(total, -600, _LARGEST_LOG, out=total)

    def transposed(self, cells: Cells, values: Floats) -> Floats:
        """X' values."""
        result = np.empty(self.size)
        for axis, (span, columns) in self.axes.items():
            weights = values * cells.tilt if axis == "group" else values
            result[span] = np.bincount(cells.index[axis], weights, columns.shape[0]) @ columns
        return result

    def information(self, cells: Cells, expected: Floats) -> Floats:
        """X' diag(expected) X."""
        result = np.empty((self.size, self.size))
        weights = [expected]
        if "group" in self.axes:
            weights += [tilted := expected * cells.tilt, tilted * cells.tilt]
        for one, other in combinations_with_replacement(self.axes, 2):
            (rows, left), (columns, right) = self.axes[one], self.axes[other]
            weight = weights[(one, other).count("group")]
            height, width = left.shape[0], right.shape[0]
            if one == other:
                block = (left.T * np.bincount(cells.index[one], weight, height)) @ right
            else:
                crossed = np.bincount(cells.index[one] * width + cells.index[other], weight, height * width)
                crossed = crossed.reshape(height, width)
                block = left.T @ (crossed @ right) if height < width else (left.T @ crossed) @ right
            block = block.toarray() if sparse.issparse(block) else block
            result[rows, columns], result[columns, rows] = block, block.T
        return result


@dataclass(frozen=True)
class Regression:
    """The posterior mode. `freedom` is each coefficient's effective degrees of freedom."""

    design: Design
    coefficients: Floats
    spreads: dict[str, float]
    freedom: Floats

    def block_freedom(self, name: str) -> float:
        return float(self.freedom[self.design.place[name]].sum())


def regress(design: Design, cells: Cells) -> Regression:
    """Newton's method, with the spreads of some blocks estimated on the way."""
    spreads = {block.name: block.spread for block in design.blocks}
    coefficients = np.zeros(design.size)
    log_expected = design.log_expected(cells, coefficients)
    expected = np.exp(log_expected)
    for iteration in range(100):
        information = design.information(cells, expected)
        score = design.transposed(cells, cells.failures - expected)
        working = information @ coefficients + score
        fit = _solve(design, information, working, spreads)
        fit, settled = _update_spreads(fit, information, working) if iteration else (fit, False)
        spreads = fit.spreads
        step, precision = fit.coefficients - coefficients, _precision(design, spreads)
        gain = step @ (score - precision * coefficients)
        before = cells.failures @ log_expected - expected.sum() - precision @ coefficients**2 / 2
        for _ in range(40):
            log_expected = design.log_expected(cells, coefficients + step)
            expected = np.exp(log_expected)
            likelihood = cells.failures @ log_expected - expected.sum()
            if likelihood - precision @ (coefficients + step) ** 2 / 2 >= before - 1e-10 * abs(before):
                break
            step /= 2
        coefficients = coefficients + step
        if gain < 0.3 and (settled or iteration > 10):
            return replace(fit, coefficients=coefficients)
    raise NoFit("The regression did not converge. Try fewer covariates or groups.")


def _precision(design: Design, spreads: dict[str, float]) -> Floats:
    return np.concatenate([np.full(block.columns.shape[1], spreads[block.name] ** -2) for block in design.blocks])


def _solve(design: Design, information: Floats, working: Floats, spreads: dict[str, float]) -> Regression:
    precision = _precision(design, spreads)
    penalised = information.copy()
    penalised[np.diag_indices(design.size)] += precision
    # It is symmetric, and its transpose is in the order that LAPACK can work on in place.
    factor, failed = dpotrf(penalised.T, lower=True, overwrite_a=True)
    if failed:
        raise NoFit("The regression is singular. Try fewer covariates or groups.")
    root = dtrtri(factor, lower=True, overwrite_c=True)[0]  # the covariance is root' root
    freedom = 1 - precision * np.einsum("ij,ij->j", root, root)
    return Regression(design, root.T @ (root @ working), spreads, freedom)


def _update_spreads(fit: Regression, information: Floats, working: Floats) -> tuple[Regression, bool]:
    """MacKay's fixed point for the marginal likelihood, on the quadratic approximation at hand."""
    for attempt in range(3):
        spreads = dict(fit.spreads)
        for block in fit.design.blocks:
            if block.estimated:
                squares = (fit.coefficients[fit.design.place[block.name]] ** 2).sum()
                freedom = max(fit.block_freedom(block.name), 0) + _PRIOR_WEIGHT
                spreads[block.name] = float(np.sqrt((squares + _PRIOR_WEIGHT * block.spread**2) / freedom))
        if all(abs(np.log(spreads[name] / fit.spreads[name])) < 0.03 for name in spreads):
            return fit, attempt == 0
        fit = _solve(fit.design, information, working, spreads)
    return fit, False
