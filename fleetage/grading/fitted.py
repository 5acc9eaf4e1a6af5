"""All that is estimated from a fleet's visits and events."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from fleetage.arrays import Floats
from fleetage.fleet.history import FAILURE_KINDS
from fleetage.grading.events import EventRates, fit_events, given_rates, leaving_rates
from fleetage.grading.model import GradeModel
from fleetage.grading.plain import PlainChain, fit_plain
from fleetage.grading.records import Records
from fleetage.grading.shifts import fit_shifts

_SAMPLED_PAIRS = 4000
_REFITS = 3  # of the chain and the rates of leaving, each given the other


@dataclass(frozen=True)
class ConditionFit:
    """`events` has the rates of each kind of event that the fleet has had, or that was given.

    `base` is the plain chain within lives, which the `model` shifts.
    """

    records: Records
    base: PlainChain
    model: GradeModel
    events: dict[str, EventRates]

    @property
    def leaving(self) -> Floats | None:
        """By grade and life."""
        return leaving_rates(self.events, self.records.group, self.records.size)

    @cached_property
    def plain(self) -> PlainChain:
        """The chain of all successive visits, in which a rebuilding is a repair."""
        records = self.records
        if records.from_new or records.revisits_by_place is records.revisits:
            return self.base
        return fit_plain(records.revisits_by_place, records.grades)

    @cached_property
    def steady(self) -> GradeModel:
        """The model with no level by year, whose rates compare with the plain chain's."""
        return fit_shifts(self.records, self.base, None, self.leaving)

    @property
    def failures(self) -> dict[str, EventRates]:
        return {kind: self.events[kind] for kind in FAILURE_KINDS if kind in self.events}


def fit_condition(records: Records, ahead: int, failure_rates: Floats | None = None) -> ConditionFit:
    """`failure_rates`, by grade, are used only if the records have no failures."""
    plain = fit_plain(records.pairs, records.grades)
    fit = ConditionFit(records, plain, fit_shifts(records, plain, ahead), {})
    if records.events:
        fit = ConditionFit(records, plain, fit.model, fit_events(records, fit.model, None))
    # Units that leave from the worst grades are not seen there, so the visits alone understate the worsening.
    for _ in range(_REFITS * (fit.leaving is not None)):
        model = fit_shifts(records, plain, ahead, fit.leaving)
        fit = ConditionFit(records, plain, model, fit_events(records, model, fit.leaving))
    if failure_rates is None or fit.failures:
        return fit
    return ConditionFit(
        records, plain, fit.model, fit.events | {"repaired": given_rates(failure_rates, records.groups)}
    )


def group_rates(fit: ConditionFit, group: int | None) -> tuple[Floats, Floats]:
    """Rates and standard errors by grade from and to: a group's, or the fleet's, as a mean over its pairs of visits."""
    records, model, pairs = fit.records, fit.steady, fit.records.pairs
    chosen = np.arange(len(pairs.life)) if group is None else np.flatnonzero(records.group[pairs.life] == group)
    chosen = chosen if len(chosen) else np.arange(len(pairs.life))
    chosen = chosen[:: len(chosen) // _SAMPLED_PAIRS + 1]
    life, start, end = pairs.life[chosen], pairs.start[chosen], pairs.end[chosen]
    groups = records.group[life] if group is None else np.full(len(life), group)
    design = model.terms.design(groups, records.pair_ages[chosen], start, end)
    each = model.shifted((design @ model.mean).reshape(len(life), 2, -1, 1).transpose(1, 2, 3, 0))[:, :, 0]
    # A pair counts for the grades at its two ends, since a rate matters where its grade is found.
    there = np.eye(records.grades)
    years = (there[:, pairs.first[chosen]] + there[:, pairs.second[chosen]] + 1e-3) * (end - start)
    rates, families = (each * years).sum(axis=2) / years.sum(axis=1), model.base.size
    shares = (each * years / np.maximum(rates * years.sum(axis=1), 1e-300)[..., None]).reshape(families, -1)
    slopes = np.array([shares[family] @ design[family::families] for family in range(families)])
    variance = (solve_triangular(model.root, slopes.T, lower=True) ** 2).sum(axis=0).reshape(2, -1)
    matrix = np.diag(rates[0, :-1], 1) + rates[1, :, None] * model.split
    # Where a repair leads is the plain chain's estimate, and adds its share of that rate's error.
    split = np.nan_to_num(fit.base.errors / np.maximum(fit.base.rates, 1e-300)) ** 2 * (1 - model.split)
    return matrix, matrix * np.sqrt(np.diag(variance[0, :-1], 1) + np.tril(variance[1, :, None] + split, -1))
