"""Write the synthetic example files again: python data/generate.py"""

from pathlib import Path

import numpy as np
import pandas as pd

from fleetage.workflows.example import demo_fleet, example_fleet

HERE = Path(__file__).parent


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


def main() -> None:
    for folder, fleet in (("synthetic-breakers", example_fleet()), ("synthetic-demo", demo_fleet())):
        (HERE / folder).mkdir(exist_ok=True)
        for table, name in zip(fleet, ("assets", "failures"), strict=True):
            table.to_csv(HERE / folder / f"{name}.csv", index=False)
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
