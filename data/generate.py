"""Write the synthetic example files again: python data/generate.py"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.linalg import expm

from fleetage.workflows.example import AS_OF, OBSERVED_FROM, demo_fleet, example_fleet

HERE = Path(__file__).parent
# The breakers' condition: yearly rates from each grade (row) to each other (column), and failures a year in each.
GRADE_RATES = np.array(
    [[0, 0.12, 0, 0, 0], [0.01, 0, 0.09, 0, 0], [0.01, 0.03, 0, 0.08, 0], [0.03, 0.05, 0, 0, 0.1], [0.1, 0.1, 0, 0, 0]]
)
FAILURE_RATES = np.array([0.008, 0.022, 0.045, 0.09, 0.18])
STEP_DAYS = 61


def transformer_register() -> pd.DataFrame:
    """One sheet, with the date and the reason of each removal from 2006 to 2025."""
    rng, end = np.random.default_rng(2), np.datetime64("2026-01-01")
    installed = end - rng.integers(1, 65 * 365, 1400)
    lives = np.array([58 * rng.weibull(3.6, 1400), 120 * rng.weibull(2, 1400), 150 * rng.weibull(2, 1400)])
    removed = installed + (lives.min(axis=0) * 365.25).astype(int)
    register = {
        "Asset ID": [f"SYN-T{number:04d}" for number in range(1, 1401)],
        "Commissioned": installed,
        "Removed": np.where(removed < end, removed.astype(str), ""),
        "Reason": np.where(removed < end, np.array(["Winding fault", "Uprated", "Site closed"])[lives.argmin(0)], ""),
    }
    return pd.DataFrame(register)[removed > np.datetime64("2006-01-01")]


def breaker_grades(register: pd.DataFrame, log: pd.DataFrame, rng: np.random.Generator) -> np.ndarray:
    """Each breaker's grade, from 0, by step (row) counted back from AS_OF.

    The log exists already, so the paths of the chain are drawn given its failures: a pass from the present gives the
    likelihood of each unit's later failures in each grade, and that weighs each move of the pass from new.
    """
    end, years = pd.Timestamp(AS_OF), STEP_DAYS / 365.25
    born = ((end - register.installed).dt.days // STEP_DAYS).to_numpy()
    failures = np.zeros((born.max() + 1, len(register)), int)
    np.add.at(
        failures, ((end - log.date).dt.days // STEP_DAYS, pd.Index(register.asset_id).get_indexer(log.asset_id)), 1
    )
    move = expm((GRADE_RATES - np.diag(GRADE_RATES.sum(axis=1))) * years)
    logged_steps = (AS_OF - OBSERVED_FROM).days // STEP_DAYS
    likelihoods, later = [], np.ones((len(register), len(move)))
    for step, count in enumerate(failures):
        own = later * FAILURE_RATES ** count[:, None] * np.exp(-FAILURE_RATES * years * (step <= logged_steps))
        likelihoods.append(own / own.sum(axis=1, keepdims=True))
        later = likelihoods[-1] @ move.T
    grades = np.zeros(failures.shape, int)
    for step in range(len(grades) - 2, -1, -1):
        weight = np.cumsum(move[grades[step + 1]] * likelihoods[step], axis=1)
        drawn = (weight < rng.random((len(born), 1)) * weight[:, -1:]).sum(axis=1)
        grades[step] = np.where(step < born, drawn, 0)
    return grades


def breaker_inspections(register: pd.DataFrame, log: pd.DataFrame) -> pd.DataFrame:
    """Visits from OBSERVED_FROM on, two to six years apart, with grades from 1 (best) to 5."""
    rng, end = np.random.default_rng(3), np.datetime64(AS_OF)
    grades = breaker_grades(register, log, rng)
    gaps = rng.integers(731, 2191, (len(register), 11))
    gaps[:, 0] = gaps[:, 0] * rng.random(len(register))
    start = np.maximum(register.installed.to_numpy().astype("datetime64[D]"), np.datetime64(OBSERVED_FROM))
    days = start[:, None] + gaps.cumsum(axis=1)
    unit, day = np.nonzero(days < end)[0], days[days < end]
    grade = grades[(end - day).astype(int) // STEP_DAYS, unit] + 1
    return pd.DataFrame({"asset_id": register.asset_id.to_numpy()[unit], "date": day, "grade": grade})


def main() -> None:
    for folder, fleet in (("synthetic-breakers", example_fleet()), ("synthetic-demo", demo_fleet())):
        (HERE / folder).mkdir(exist_ok=True)
        for table, name in zip(fleet, ("assets", "failures"), strict=True):
            table.to_csv(HERE / folder / f"{name}.csv", index=False)
    breaker_inspections(*example_fleet()).to_csv(HERE / "synthetic-breakers/inspections.csv", index=False)
    transformer_register().to_csv(HERE / "synthetic-transformer-register.csv", index=False)

    age, edges = np.arange(40), np.arange(41)
    counts = 30 + 260 * np.exp(-(((age - 27) / 4) ** 2) / 2) + 120 * np.exp(-(((age - 9) / 3) ** 2) / 2)
    rates = np.diff((edges / 3000) ** 0.4 + 0.008 * edges + (edges / 44) ** 5)
    pd.DataFrame({"age": age, "count": counts.astype(int)}).to_csv(HERE / "synthetic-bathtub/counts.csv", index=False)
    pd.DataFrame({"age": age, "rate": rates.round(5)}).to_csv(HERE / "synthetic-bathtub/rates.csv", index=False)

    rng = np.random.default_rng(1)
    entry = np.maximum(rng.uniform(-20, 45, 900), 0)
    life = 58 * ((entry / 58) ** 3.6 + rng.exponential(size=900)) ** (1 / 3.6)
    watched_to = np.where(entry > 0, entry + 20, rng.uniform(0.5, 20, 900))
    lives = {"time": np.minimum(life, watched_to), "event": (life < watched_to).astype(int), "entry": entry}
    pd.DataFrame(lives).round(2).to_csv(HERE / "synthetic-transformers.csv", index=False)


if __name__ == "__main__":
    main()
