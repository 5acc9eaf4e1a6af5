"""Write the synthetic example files again: python data/generate.py"""

from pathlib import Path

import numpy as np
import pandas as pd

from fleetage.workflows.example import example_fleet

HERE = Path(__file__).parent


def main() -> None:
    for table, name in zip(example_fleet(), ("assets", "failures"), strict=True):
        table.to_csv(HERE / f"synthetic-breakers/{name}.csv", index=False)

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
