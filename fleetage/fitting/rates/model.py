"""A failure rate for every stratum and age: a family of curves, with effects of group, traits and era.

log rate = level + group + traits + era + curve(age) + the group's own slope with age + the year's shock
"""

from dataclasses import dataclass, replace

import numpy as np

from fleetage.arrays import Floats
from fleetage.fitting.rates.age_terms import AgeTerm, Hints
from fleetage.fitting.rates.regression import Block, Cells, Design, Regression, regress
from fleetage.fleet.exposure import ExposureTable
from fleetage.fleet.strata import Strata, dense_codes

_MOST_VINTAGES = 200
_LARGEST_LOG_RISE = 30.0


@dataclass(frozen=True)
class Candidate:
    """`era` lets vintages differ at the same age. `drift` lets the whole fleet's level wander over the years."""

    family: str
    era: bool = False
    drift: bool = False

    @property
    def name(self) -> str:
        return self.family + ("+era" if self.era else "") + ("+drift" if self.drift else "")


@dataclass(frozen=True)
class RateModel:
    candidate: Candidate
    age_term: AgeTerm
    strata: Strata
    cells: Cells
    fit: Regression
    mean_rate: float

    @property
    def shock(self) -> float:
        """The standard deviation of a year's log rate about its trend."""
        return self.fit.spreads.get("shock", 0.0)

    @property
    def drift(self) -> float:
        """The standard deviation of one year's step in the level."""
        return self.fit.spreads.get("drift", 0.0)

    def levels(self, coefficients: Floats) -> Floats:
        """Each stratum's multiplier in a future year, whose shock is at its mean."""
        log_level = self.fit.design.effect("stratum", coefficients) + self.shock**2 / 2
        result: Floats = self.mean_rate * np.exp(np.minimum(log_level, _LARGEST_LOG_RISE))
        return result

    def shapes(self, coefficients: Floats, edges: Floats) -> Floats:
        """Each group's relative rate in each age bin. `coefficients` and the result have a column a draw."""
        columns, place = self.age_term.columns(edges), self.fit.design.place
        log_rate = np.zeros((self.strata.group.max() + 1, len(edges) - 1, coefficients.shape[1]))
        log_rate += sum(
            (block.columns @ coefficients[place[block.name]] for block in columns.blocks), columns.offset[:, None]
        )
        if "group slope" in place:
            log_rate += coefficients[place["group slope"]][:, None, :] * columns.tilt[:, None]
        return np.exp(np.clip(log_rate, -100, _LARGEST_LOG_RISE, out=log_rate), out=log_rate)

    def rates(self, edges: Floats) -> Floats:
        """Failures per unit of exposure, by stratum and age bin."""
        mode = self.fit.coefficients[:, None]
        result: Floats = self.levels(mode) * self.shapes(mode, edges)[self.strata.group, :, 0]
        return result


def fit_rate_model(table: ExposureTable, candidate: Candidate, hints: Hints) -> RateModel:
    by_age, strata = table.by_age(), table.strata
    age_term = AgeTerm.for_table(candidate.family, by_age, hints)
    columns = age_term.columns(by_age.edges)
    groups = int(strata.group.max()) + 1
    blocks = [*_stratum_blocks(strata, candidate.era), *columns.blocks, *_year_blocks(table.years, candidate.drift)]
    if groups > 1 and columns.tilt.any():
        blocks.append(Block("group slope", "group", np.eye(groups), 0.2, estimated=True))
    mean_rate = float(by_age.failures.sum() / (by_age.exposure @ np.exp(columns.offset)))
    cells = Cells(
        {"stratum": table.stratum, "age": table.age, "group": strata.group[table.stratum], "year": table.year},
        columns.tilt[table.age],
        np.log(table.exposure * mean_rate) + columns.offset[table.age],
        table.failures,
    )
    return RateModel(candidate, age_term, strata, cells, regress(Design(blocks), cells), mean_rate)


def fleet_wide(table: ExposureTable) -> ExposureTable:
    """The table with all strata as one."""
    keys, cell = dense_codes(table.year * (table.age.max() + 1) + table.age)
    year, age = np.divmod(keys, table.age.max() + 1)
    one = np.zeros(1, int)
    return replace(
        table,
        strata=Strata(one, one, one, one),
        stratum=np.zeros_like(age),
        age=age,
        year=year,
        exposure=np.bincount(cell, table.exposure),
        failures=np.bincount(cell, table.failures),
    )


def _indicators(codes: Floats) -> Floats:
    """A column for each code; none where all are alike, since the level then says it all."""
    distinct, place = dense_codes(codes.astype(int))
    result: Floats = np.eye(len(distinct))[place] if len(distinct) > 1 else np.zeros((len(codes), 0))
    return result


def _stratum_blocks(strata: Strata, era: bool) -> list[Block]:
    blocks = [
        Block("level", "stratum", np.ones((len(strata), 1)), 30.0),
        Block("group", "stratum", _indicators(strata.group), 0.5, estimated=True),
    ]
    for trait in strata.traits:
        name = f"trait {trait.name}"
        if trait.levels is None:
            blocks.append(Block(name, "stratum", trait.values[:, None], 1.0))
        else:
            blocks.append(Block(name, "stratum", _indicators(trait.values), 0.5, estimated=True))
    if era:
        # Steps between neighbouring eras, so that an era with little data resembles the one before.
        steps = (strata.era[:, None] <= np.unique(strata.era)[:-1]).astype(float)
        blocks.append(Block("era", "stratum", steps, 0.1, estimated=True))
        vintages, vintage = dense_codes(strata.group * (strata.era.max() + 1) + strata.era)
        if strata.group.any() and len(vintages) <= _MOST_VINTAGES:
            blocks.append(Block("vintage", "stratum", _indicators(vintage), 0.1, estimated=True))
    return blocks


def _year_blocks(years: int, drift: bool) -> list[Block]:
    if years < 2:
        return []
    blocks = [Block("shock", "year", np.eye(years), 0.015, estimated=True)]
    if drift:
        # Steps backwards from the last year, whose level is the one carried into the forecast.
        blocks.append(Block("drift", "year", np.triu(np.ones((years, years - 1))), 0.01, estimated=True))
    return blocks
