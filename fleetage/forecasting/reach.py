"""How far ahead a forecast rests on data, and from when on the continuation of a curve."""

from dataclasses import dataclass

import numpy as np

from fleetage.arrays import Floats
from fleetage.fitting.curves.base import Curve, yearly_rates
from fleetage.fitting.curves.observed import data_span
from fleetage.fitting.rates.model import RateModel
from fleetage.fleet.history import AgeTable
from fleetage.forecasting.effects import coefficient_draws

NOTABLE = 0.2


@dataclass(frozen=True)
class Reach:
    """`years` is how many years of the forecast rest on data. `assumed` is the share of its total that does not."""

    years: int
    assumed: float


def reach_of(failures: Floats, by_age: AgeTable, source: RateModel | Curve) -> Reach:
    """From the forecast's failures by year and age.

    Past the oldest well-observed age, the share of a rate that is assumed is 1 - exp(-d), where d is how far its
    logarithm may lie from that at the data's edge. So a flat curve that is well known can go on for long, while a
    steep or doubtful one cannot. A year rests on data while under a fifth of its failures are assumed.
    """
    ages, edge = failures.shape[1], data_span(by_age)
    if by_age.open_ended or edge >= ages:
        return Reach(len(failures), 0.0)
    if isinstance(source, RateModel):
        end = min(edge, source.age_term.oldest)
        log_rate = source.log_trend(coefficient_draws(source), np.append(end, np.arange(edge, ages) + 0.5))
        distance = np.quantile(np.abs(log_rate[1:] - log_rate[0]), 0.9, axis=1)
    else:  # a given curve says nothing of its own doubt, so its power of age is allowed to be out by 1
        log_rate = np.log(np.maximum(yearly_rates(source, ages)[edge - 1 :], 1e-300))
        distance = np.abs(log_rate[1:] - log_rate[0]) + np.log((np.arange(edge, ages) + 0.5) / edge)
    assumed = failures[:, edge:] @ -np.expm1(-distance)
    doubtful = assumed > NOTABLE * failures.sum(axis=1)
    return Reach(int(np.argmax(np.append(doubtful, True))), float(assumed.sum() / (failures.sum() or 1.0)))
