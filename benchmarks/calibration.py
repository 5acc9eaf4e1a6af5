"""How near `best` comes to the truth, and how often its intervals cover, on synthetic fleets.

Each fleet has 5,000 units and 20 years of log. A quarter each are plain, have groups, have groups and
frailty, or have groups and yearly shocks.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import fleetage
from tests.support.fleets import weibull_fleet
from tests.support.results import series

SHAPES = (0.7, 1.0, 1.5, 2.5, 3.5, 5.0)
GROUPS = {"a": 0.6, "b": 1.0, "c": 1.6}
KINDS = {
    "plain": {},
    "groups": {"groups": GROUPS},
    "frailty": {"groups": GROUPS, "frailty": 0.8},
    "shocks": {"groups": GROUPS, "shock": 0.15},
}
OUTCOMES = 2000


def trial(seed: int) -> dict[str, float | str]:
    """Coverage is the share of many true futures that fall inside the interval."""
    shape, kind = SHAPES[seed % len(SHAPES)], list(KINDS)[seed // len(SHAPES) % len(KINDS)]
    fleet = weibull_fleet(seed, units=5000, shape=shape, scale=45.0, **KINDS[kind])
    result = fleetage.forecast(*fleet.tables, **fleet.window, years=10, states=1, report=False)
    truth, shock, rng = fleet.expected(10), KINDS[kind].get("shock", 0), np.random.default_rng(seed)
    outcomes = rng.poisson(truth * np.exp(shock * rng.standard_normal((OUTCOMES, 10)) - shock**2 / 2))
    low, high, total_low, total_high = (
        series(result, "best", column)
        for column in ("failures_low", "failures_high", "cumulative_low", "cumulative_high")
    )
    totals, error = outcomes.sum(axis=1), series(result, "best").sum() / truth.sum() - 1
    return {
        "shape": shape,
        "kind": kind,
        "error": abs(error),
        "bias": error,
        "yearly coverage": ((low <= outcomes) & (outcomes <= high)).mean(),
        "ten-year coverage": ((total_low[-1] <= totals) & (totals <= total_high[-1])).mean(),
    }


def main(fleets: int = 240) -> None:
    with ProcessPoolExecutor() as pool:
        trials = pd.DataFrame(pool.map(trial, range(fleets)))
    figures = 100 * trials.drop(columns=["shape", "kind"])
    table = pd.concat([figures.groupby(trials[by]).mean() for by in ("shape", "kind")])
    table.loc["all"] = figures.mean()
    print(f"\nbest over ten years on {fleets} fleets, in %\n{table.round(1).to_string()}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
