"""Each chain's error at four states, over 15 uneven synthetic fleets and 30 years."""

import pandas as pd

import fleetage
from tests.support.fleets import aggregates, uneven_fleets


def main() -> None:
    for replace in (False, True):
        own, other = {}, {}
        for name, (counts, rates) in uneven_fleets().items():
            summary = fleetage.forecast(*aggregates(counts, rates), retire_at=40, replace=replace, report=False).summary
            own[name] = summary["chain_errors"]
            other[name] = {chain: summary["chain_errors_other_profile"][chain] for chain in own[name]}
        table = pd.DataFrame(own).T
        table.loc["mean"] = table.mean()
        table.loc["mean on another profile"] = pd.DataFrame(other).T.mean()
        print(
            f"\nChain error in %, {'with' if replace else 'without'} replacement\n{(100 * table).round(2).to_string()}"
        )


if __name__ == "__main__":
    main()
