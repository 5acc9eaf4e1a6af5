"""A failure rate for every stratum, age and calendar year.

log rate = level + group + traits + era + vintage + f(age) + the group's own slope with age + k(year)
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fleetage.arrays import Floats, Ints
from fleetage.fitting.rates.age_terms import AgeTerm
from fleetage.fitting.rates.level import GRID
from fleetage.fitting.rates.posterior import CURVES, NO_AGEING, Posterior, average
from fleetage.fitting.rates.regression import Axis, Block, Cells, Design, regress
from fleetage.fleet.exposure import ExposureTable
from fleetage.fleet.strata import Strata, dense_codes

_MOST_VINTAGES = 200
_LARGEST_LOG_RISE = 30.0
_EXPANSIONS, _SETTLED = 8, 0.03
_TRAIT_SPREAD = 3.0  # for each standard deviation of a number: wide, so that a real effect is not shrunk


@dataclass(frozen=True)
class WithinClasses:
    """What the numeric covariates' spread inside their classes adds to the evidence on each one's coefficient.

    By block name: the score at the coefficient `at`, and the information.
    """

    at: dict[str, float]
    score: dict[str, float]
    information: Floats


@dataclass(frozen=True)
class RateModel:
    """`dispersion` is the scatter between cells over that of chance. Without dates, k is 0 and cannot be learned.

    Wherever `coefficients` is an argument, it and the result have a column for each draw.
    """

    age_term: AgeTerm
    table: ExposureTable
    design: Design
    cells: Cells
    posterior: Posterior
    mean_rate: float
    dispersion: float
    freedom: float

    @property
    def dated(self) -> bool:
        return self.table.first_year is not None

    @cached_property
    def coefficients(self) -> Floats:
        """The posterior mean, as one column. Log rates are averaged, never rates, which a steep curve would rule."""
        return self.posterior.mean(self.posterior.past)[0]

    @cached_property
    def expected(self) -> Floats:
        """The fitted failures in each cell of the table."""
        return np.exp(self.design.log_expected(self.cells, self.coefficients[:, 0]))

    def spread(self, part: int) -> float:
        """The posterior mean spread of the level's shocks (0), its walk (1) or its trend (2)."""
        return float(self.posterior.level_weight.sum(axis=1) @ GRID[:, part]) if self.dated else 0.0

    def levels(self, coefficients: Floats) -> Floats:
        """Each stratum's multiplier, where k is 0."""
        log_level = self.design.effect("stratum", coefficients)
        return np.asarray(self.mean_rate * np.exp(np.minimum(log_level, _LARGEST_LOG_RISE)))

    def log_trend(self, coefficients: Floats, age: Floats) -> Floats:
        """By age: f without its cycle, for the group that is typical of the failures."""
        place = self.design.place
        log_rate = sum(block.columns @ coefficients[place[block.name]] for block in self.age_term.trend(age))
        if "group slope" in place:
            failures = np.bincount(self.cells.index["group"], self.cells.failures, self.table.strata.group.max() + 1)
            slope = failures @ coefficients[place["group slope"]] / failures.sum()
            log_rate = log_rate + self.age_term.position(age)[:, None] * slope
        return np.asarray(log_rate)

    def shapes(self, coefficients: Floats, edges: Floats) -> Floats:
        """The relative rate by group and age bin."""
        age, place = (edges[1:] + edges[:-1]) / 2, self.design.place
        common = sum(block.columns @ coefficients[place[block.name]] for block in self.age_term.blocks(age))
        if "group slope" in place:
            log_rate = coefficients[place["group slope"]][:, None, :] * self.age_term.position(age)[:, None]
        else:
            log_rate = np.zeros((self.table.strata.group.max() + 1, len(age), coefficients.shape[1]))
        log_rate += common
        return np.asarray(np.exp(np.clip(log_rate, -100, _LARGEST_LOG_RISE, out=log_rate), out=log_rate))

    def rates(self, edges: Floats, k: float) -> Floats:
        """Failures per unit of exposure at this level, by stratum and age bin."""
        shapes = self.shapes(self.coefficients, edges)[self.table.strata.group, :, 0]
        return np.asarray(np.exp(k) * self.levels(self.coefficients) * shapes)


def fit_rate_model(
    table: ExposureTable, period: float | None = None, within: WithinClasses | None = None, ageing: bool = True
) -> RateModel:
    """A pilot fit finds where to expand the likelihood; it is then expanded again at each average until that settles.

    Without `ageing`, f is held flat.
    """
    by_age, strata = table.by_age(), table.strata
    age_term, age = AgeTerm.for_table(by_age, period), (by_age.edges[1:] + by_age.edges[:-1]) / 2
    groups, mean_rate = int(strata.group.max()) + 1, float(by_age.failures.sum() / by_age.exposure.sum())
    blocks = [*_stratum_blocks(strata, table.years > 1), *age_term.blocks(age)]
    blocks.append(Block("year", "year", np.eye(table.years), 0.2, estimated=True))
    if groups > 1 and ageing:
        blocks.append(Block("group slope", "group", np.eye(groups), 0.2, estimated=True))
    index: dict[Axis, Ints] = {
        "stratum": table.stratum,
        "age": table.age,
        "group": strata.group[table.stratum],
        "year": table.year,
    }
    cells = Cells(index, age_term.position(age)[table.age], np.log(table.exposure * mean_rate), table.failures)
    design = Design(blocks)
    pilot = regress(design, cells)
    coefficients, posterior = pilot.coefficients, None
    log_expected = design.log_expected(cells, coefficients)
    dispersion = _dispersion(table, np.exp(log_expected), pilot.block_freedom("bends") + 2)
    for _ in range(_EXPANSIONS):
        information, linear = _expansion(design, cells, coefficients, np.exp(log_expected), dispersion, within)
        posterior = average(design, information, linear, pilot.spreads, CURVES if ageing else NO_AGEING, posterior)
        step = posterior.mean(table.years)[0][:, 0] - coefficients
        change = design.log_expected(cells, coefficients + step) - log_expected
        if np.average(change**2, weights=np.exp(log_expected + change.clip(0, 5))) < _SETTLED**2:
            break
        # Newton's method overshoots where a count is far above its mean.
        coefficients = coefficients + step / max(change.max() / 2, 1)
        log_expected = design.log_expected(cells, coefficients)
    assert posterior is not None
    return RateModel(age_term, table, design, cells, posterior, mean_rate, dispersion, float(pilot.freedom.sum()))


def _expansion(
    design: Design, cells: Cells, at: Floats, expected: Floats, dispersion: float, within: WithinClasses | None
) -> tuple[Floats, Floats]:
    """The information and the linear term of the log-likelihood about `at`.

    The likelihood is that of each year's total, times that of how it fell among the year's cells. Scatter between
    cells dilutes only the second.
    """
    information, score = design.information(cells, expected), design.transposed(cells, cells.failures - expected)
    years = design.place["year"]
    shares = information[:, years] / np.maximum(np.diag(information)[years], 1e-300)
    of_totals, totals_score = shares @ information[years], shares @ score[years]
    information = of_totals + (information - of_totals) / dispersion
    linear = information @ at + totals_score + (score - totals_score) / dispersion
    if within:
        traits = [design.place[name].start for name in within.at]
        information[np.ix_(traits, traits)] += within.information / dispersion
        linear[traits] += (within.information @ list(within.at.values()) + list(within.score.values())) / dispersion
    return information, linear


def _dispersion(table: ExposureTable, expected: Floats, freedom: float) -> float:
    """Pearson's statistic by age, and by age and year, less what chance could add; the larger of the two."""
    age = table.age // max(min(table.per_year, int(table.age.max()) // 10), 1)
    ratios = [1.0]
    for cell, used in ((age, freedom), (age * table.years + table.year, freedom + table.years)):
        seen, due = np.bincount(cell, table.failures), np.bincount(cell, expected)
        telling = due > 0.3
        if (left := telling.sum() - used) >= 3:
            pearson = ((seen - due)[telling] ** 2 / due[telling]).sum()
            ratios.append(float(pearson - np.sqrt((2 + 1 / due[telling]).sum())) / left)
    return max(ratios)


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


def _indicators(codes: Ints) -> Floats:
    """A column for each code; none where all are alike, since the level then says it all."""
    distinct, place = dense_codes(codes.astype(int))
    result: Floats = np.eye(len(distinct))[place] if len(distinct) > 1 else np.zeros((len(codes), 0))
    return result


def _stratum_blocks(strata: Strata, with_eras: bool) -> list[Block]:
    blocks = [
        Block("level", "stratum", np.ones((len(strata), 1)), 30.0),
        Block("group", "stratum", _indicators(strata.group), 0.5, estimated=True),
    ]
    for trait in strata.traits:
        name = f"trait {trait.name}"
        if trait.levels is None:
            blocks.append(Block(name, "stratum", trait.values[:, None], _TRAIT_SPREAD))
        else:
            blocks.append(Block(name, "stratum", _indicators(trait.values), 0.5, estimated=True))
    if with_eras:
        # Steps between neighbouring eras, so that an era with little data resembles the one after.
        steps = (strata.era[:, None] <= np.unique(strata.era)[:-1]).astype(float)
        blocks.append(Block("era", "stratum", steps, 0.1, estimated=True))
        vintages, vintage = dense_codes(strata.group * (strata.era.max() + 1) + strata.era)
        if len(vintages) <= _MOST_VINTAGES:
            blocks.append(Block("vintage", "stratum", _indicators(vintage), 0.05, estimated=True))
    return blocks
