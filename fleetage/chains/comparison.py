"""Build every kind of ageing chain for one fleet."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np

from fleetage.arrays import Floats
from fleetage.chains.alignment import cycle_cuts
from fleetage.chains.bench import AnyChain, ChainBenchmark, ChainForecast
from fleetage.chains.chain import AgeingChain
from fleetage.chains.cuts import Cuts, equal_cuts, widened_cuts
from fleetage.chains.elsewhere import ExportChoice, as_groups, choose_export, held_out_errors
from fleetage.chains.portable import PortableChain
from fleetage.chains.search import fit_corrections, fit_weibull_markov, tune_chain
from fleetage.errors import InputError
from fleetage.fitting.curves.cycle import Cycle
from fleetage.fleet.profile import Profile

CHAINS = ("chain-equal", "chain-cycle", "chain-corrected", "chain-tuned", "weibull-markov", "chain-portable")
_MOST_SEARCHED_STATES = 16  # with --states auto, beyond this the plain chain's size is taken


@dataclass(frozen=True)
class ChainOptions:
    """`exposure` by age is given where states must be widened until each has enough."""

    states: int | Literal["auto"] = 4
    tolerance: float = 0.01
    residence_factor: float | None = None
    rate_factor: float | None = None
    cuts: tuple[int, ...] | None = None
    residence_shape: float | None = None
    exposure: Floats | None = None


@dataclass(frozen=True)
class ChainSet:
    """`elsewhere` has each chain's error, unchanged, on the age profile that `other_profile` describes.

    `factor_alone` has the corrected chain with only its residence factor, and with only its rate factor.
    `held_out` has the errors by chain and held-out profile.
    """

    forecasts: dict[str, ChainForecast]
    elsewhere: dict[str, float]
    other_profile: str
    factor_alone: dict[str, ChainForecast]
    held_out: dict[str, dict[str, float]]

    @property
    def export(self) -> ExportChoice:
        return choose_export(self.forecasts, self.held_out)

    @property
    def export_without_phases(self) -> ExportChoice:
        """For a tool that takes only one row of the matrix for each state."""
        plain = {name: run for name, run in self.forecasts.items() if len(run.chain.state_of) == run.chain.states}
        return choose_export(plain, self.held_out)


def forecast_chains(benchmark: ChainBenchmark, options: ChainOptions, cycle: Cycle) -> dict[str, ChainForecast]:
    grid, target = benchmark.grid, benchmark.target

    def cuts(states: int) -> Cuts:
        equal = equal_cuts(grid.ages, states)
        return equal if options.exposure is None else widened_cuts(equal, options.exposure)

    def tuned(states: int) -> AgeingChain:
        simpler = fit_corrections(target, cuts(states), None, None)
        return min((simpler, tune_chain(target, simpler)), key=lambda chain: benchmark.run(chain).error)

    def time_variant(states: int) -> AgeingChain:
        given = _given_cuts(options.cuts, grid.ages)
        fitted = fit_weibull_markov(target, given or cuts(states), bool(given), options.residence_shape)
        plain = AgeingChain.plain(grid, given or cuts(states), shape=fitted.shape)
        return min((plain, fitted), key=lambda chain: benchmark.run(chain).error)

    def portable(states: int) -> PortableChain:
        ways = product((False, True), (False, True) if grid.ends_lives and target.replace else (False,))
        starts = (PortableChain.of(grid, states, between_ages, mid_year) for between_ages, mid_year in ways)
        return min(starts, key=lambda chain: round(benchmark.run(chain).error, 6))

    builders: dict[str, Callable[[int], AnyChain]] = {
        "chain-equal": lambda states: AgeingChain.plain(grid, cuts(states)),
        "chain-cycle": lambda states: AgeingChain.plain(
            grid, cycle_cuts(target, cuts(states), cycle, options.exposure)
        ),
        "chain-corrected": lambda states: fit_corrections(
            target, cuts(states), options.residence_factor, options.rate_factor
        ),
        "chain-tuned": tuned,
        "weibull-markov": time_variant,
        "chain-portable": portable,
    }
    if options.states != "auto":
        benchmark.check_states(options.states)
        return {name: benchmark.run(build(options.states)) for name, build in builders.items()}

    forecasts = {name: benchmark.smallest(builders[name], options.tolerance, grid.ages) for name in CHAINS[:2]}
    enough = forecasts["chain-equal"].chain.states
    forecasts["chain-corrected"] = benchmark.smallest(builders["chain-corrected"], options.tolerance, enough)
    for name in CHAINS[3:5]:
        found = benchmark.smallest(builders[name], options.tolerance, min(enough, _MOST_SEARCHED_STATES))
        if found.error > options.tolerance and enough > _MOST_SEARCHED_STATES:
            found = benchmark.run(builders[name](forecasts["chain-corrected"].chain.states))
        forecasts[name] = found
    # More than three states would not change its forecast.
    forecasts["chain-portable"] = benchmark.smallest(builders["chain-portable"], options.tolerance, 3)
    return forecasts


def _given_cuts(inner: tuple[int, ...] | None, ages: int) -> Cuts | None:
    if inner is None:
        return None
    cuts = (0, *inner, ages)
    if (np.diff(cuts) <= 0).any():
        raise InputError(
            f"--cuts {','.join(map(str, inner))} does not divide the ages 0 to {ages - 1}. Give the first age "
            f"of each state after the first, rising, from 1 to {ages - 1}."
        )
    return cuts


def compare_chains(benchmark: ChainBenchmark, options: ChainOptions, cycle: Cycle) -> ChainSet:
    forecasts = forecast_chains(benchmark, options, cycle)
    corrected = forecasts["chain-corrected"].spanned
    alone = {
        "residence": fit_corrections(benchmark.target, corrected.cuts, options.residence_factor, 1.0),
        "rate": fit_corrections(benchmark.target, corrected.cuts, 1.0, options.rate_factor),
    }
    profile, description = _other_profile(benchmark)
    other = benchmark.on(profile)
    elsewhere = {name: other.run(forecast.chain).error for name, forecast in forecasts.items()}
    factor_alone = {name: benchmark.run(chain) for name, chain in alone.items()}
    return ChainSet(forecasts, elsewhere, description, factor_alone, held_out_errors(benchmark, forecasts))


def _other_profile(benchmark: ChainBenchmark) -> tuple[Profile, str]:
    """The same booms at other ages; or, for a fleet that is nearly even already, a young one."""
    load = benchmark.target.load
    ages = benchmark.ages_in_use
    if load[:ages].std() > 0.2 * load[:ages].mean():
        turned = np.roll(load[:ages], ages // 2)
        return as_groups(turned[None], benchmark.profile), "this fleet with its ages shifted by half a life"
    return as_groups(np.arange(ages, 0.0, -1)[None] ** 2, benchmark.profile), "a young fleet that thins out with age"
