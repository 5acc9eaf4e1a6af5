"""A chain as tables: all that another tool needs to run it, on this fleet or on another."""

import numpy as np
import pandas as pd

from fleetage.chains.bench import AnyChain, ChainForecast
from fleetage.chains.chain import AgeingChain

_DENSE_MATRIX = 600


def chain_tables(forecast: ChainForecast) -> dict[str, pd.DataFrame]:
    markov = forecast.chain.markov()
    names, matrix = np.array(markov.states, object), markov.matrix().tocoo()
    if len(names) > _DENSE_MATRIX:
        entries = pd.DataFrame({"from": names[matrix.row], "to": names[matrix.col], "probability": matrix.data})
        moves = {"transitions": entries[entries.probability > 0]}
    else:
        moves = {"matrix": pd.DataFrame(matrix.toarray(), pd.Index(names, name="from"), names).reset_index()}
    placement = forecast.chain.placement()
    age, row = np.nonzero(placement)
    return {
        "states": _states(forecast),
        **moves,
        "start": pd.DataFrame({"state": names, **_rows(forecast)}),
        "placement": pd.DataFrame({"age": age, "state": names[row], "share": placement[age, row]}),
    }


def _rows(forecast: ChainForecast) -> dict[str, object]:
    """Where the fleet starts and how it fails, for each row of the matrix. The rows that absorb have no failures."""
    chain = forecast.chain
    absorbing = (0, len(forecast.start) - len(chain.state_of))
    return {
        **dict(zip(("count", "size", "lead"), forecast.start.T, strict=True)),
        "rate": np.pad(chain.rate[chain.state_of], absorbing),
        "rate_rise": np.pad(chain.phase_rise, absorbing),
    }


def _states(forecast: ChainForecast) -> pd.DataFrame:
    chain = forecast.chain
    count, size, lead = (
        np.bincount(chain.state_of, values[: len(chain.state_of)], chain.states) for values in forecast.start.T
    )
    columns = {
        "state": [f"state_{k + 1}" for k in range(chain.states)],
        **dict.fromkeys(("first_age", "span", "mean_residence"), np.nan),
        "rate": chain.rate,
        "rate_age_independent": chain.rate.min(),
        "rate_ageing": chain.rate - chain.rate.min(),
        **dict.fromkeys(("rate_rise", "residence_factor", "rate_factor", "residence_shape"), np.nan),
        "start_count": count,
        "start_size": size,
        "start_lead": lead,
    }
    return pd.DataFrame(columns | _spans(chain))


def _spans(chain: AnyChain) -> dict[str, object]:
    """The columns that only a chain whose states span ages can fill."""
    if not isinstance(chain, AgeingChain):
        return {}
    return {
        "first_age": chain.cuts[:-1],
        "span": chain.spans,
        "mean_residence": np.where(np.isfinite(chain.residence), chain.residence, np.nan),
        "rate_rise": chain.rise,
        "residence_factor": chain.residence_factor,
        "rate_factor": chain.rate_factor,
        "residence_shape": chain.shape or np.nan,
    }
