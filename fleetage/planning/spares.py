"""The stock of spares that covers the failures within one lead time."""

import numpy as np

from fleetage.arrays import Floats, Ints


def spare_stock(failures: Floats, lead_time: float, service_level: float, rng: np.random.Generator) -> Ints:
    """By group and year, from simulated failures by group, year and future.

    Each failure takes a spare and orders another. The stock is the least that the failures in a lead time
    from the start of the year do not exceed, with probability `service_level`.
    """
    whole, part = int(lead_time), lead_time % 1
    years = failures.shape[1]
    # Past the horizon, the last year's futures are dealt out again in a new order.
    extra = [rng.permuted(failures[:, -1:], axis=2) for _ in range(whole)]
    extended = np.concatenate([failures, *extra], axis=1).astype(np.int64)
    demand = sum((extended[:, k : k + years] for k in range(whole)), np.zeros_like(extended[:, :years]))
    if part:
        demand = demand + rng.binomial(extended[:, whole : whole + years], part)
    return np.asarray(np.quantile(demand, service_level, axis=2, method="inverted_cdf"))
