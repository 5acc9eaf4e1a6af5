"""What shifts the rates of the plain chain, and the prior that shrinks each shift.

    log rate = log plain rate + own intercept + own slope x + bend (x^2 - 1) + group + level(year)

Each grade's worsening, and the total of its repairs, is a family with its own intercept and slope; x is the log of the
age, standardised. Worsening and repair are the two sides, each with its own bend and groups. The level is a yearly
shock plus a lasting part that fades slowly, and has terms for the years to come, where only the prior speaks. Each of
up to four bands of grades has a level on each side, and a side's levels share all but a part, `apart`, of their spread.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from fleetage.arrays import Floats, Ints

_AGE_OFFSET, _MOST_PAST_YEARS, _BANDS = 5.0, 40, 4
_INTERCEPT, _SLOPE, _OWN_SLOPE, _BEND = 1.5, 0.4, 0.3, 0.1  # standard deviations, in log rate
_LASTING = 0.95  # the share of the lasting level that is left a year later
# For each side: the standard deviations that are tried, and their prior weights.
SPREADS = {
    "group": ((0.02, 0.1, 0.25, 0.5, 1.0), (0.25, 0.25, 0.25, 0.15, 0.1)),
    "shock": ((0.01, 0.1, 0.25, 0.5, 0.9), (0.4, 0.3, 0.2, 0.08, 0.02)),
    "step": ((0.003, 0.04, 0.1, 0.25, 0.45), (0.4, 0.3, 0.2, 0.08, 0.02)),
    "apart": ((0.2, 0.6, 0.9), (0.4, 0.4, 0.2)),
}


@dataclass(frozen=True)
class Terms:
    """Coefficients are by family for the intercept and the slope, by side for the bend and each group, then by year,
    side and band for the level.

    `ages` are the youngest and oldest seen, past which the effect of age is held. `log_age` is its mean and spread.
    """

    grades: int
    groups: int
    first_year: int
    years: int
    ages: tuple[float, float]
    log_age: tuple[float, float]

    @property
    def bands(self) -> int:
        return min(self.grades - 1, _BANDS)

    @property
    def band(self) -> Ints:
        """By side and grade: which of a year's levels applies. The worst grade cannot worsen, nor the best improve."""
        place = np.clip(np.arange(self.grades) - np.arange(2)[:, None], 0, self.grades - 2)
        return np.asarray(place * self.bands // (self.grades - 1) + self.bands * np.arange(2)[:, None])

    @property
    def first_level(self) -> int:
        return 4 * self.grades + 2 * (1 + self.groups)

    @property
    def size(self) -> int:
        return self.first_level + 2 * self.bands * self.years

    def of_age(self, age: Floats) -> tuple[Floats, Floats]:
        """x and x^2 - 1, both 0 for an unknown age."""
        x = (np.log(np.clip(age, *self.ages) + _AGE_OFFSET) - self.log_age[0]) / self.log_age[1]
        x = np.where((age >= 0) & (self.ages[1] > self.ages[0]), x, np.nan)
        return np.nan_to_num(x), np.nan_to_num(x**2 - 1)

    def of_years(self, start: Floats, end: Floats) -> Any:
        """For each span, the share of it that lies in each year, as a sparse array."""
        end, edges = np.maximum(end, start + 1e-6), self.first_year + np.arange(self.years + 1)
        within = np.diff(np.clip(edges, start[:, None], end[:, None]), axis=1)
        return sparse.csr_array(within / (end - start)[:, None])

    def design(self, group: Ints, age: Floats, start: Floats, end: Floats) -> Any:
        """A sparse row for each span and family."""
        (x, bend), rows = self.of_age(age), len(group)
        member = sparse.csr_array((np.ones(rows), (np.arange(rows), group)), shape=(rows, self.groups))
        shared = sparse.hstack([sparse.csr_array(bend[:, None]), member])
        own = sparse.kron(
            sparse.csr_array(np.column_stack([np.ones(rows), x])), sparse.eye_array(2 * self.grades), format="csr"
        )
        level = sparse.kron(self.of_years(start, end), np.eye(2 * self.bands)[self.band.ravel()], format="csr")
        shared = sparse.kron(shared, np.repeat(np.eye(2), self.grades, axis=0), format="csr")
        return sparse.hstack([own, shared, level], format="csr")

    def shifts(self, coefficients: Floats, group: Ints, age: Floats, start: Floats, end: Floats) -> Floats:
        """The same sums without the design: by side, grade, future and span, from coefficients by future."""
        own, shared, level = np.split(coefficients.T, [4 * self.grades, self.first_level])
        intercept, slope = own.reshape(2, 2, self.grades, -1, 1)
        bend, groups = np.split(shared.reshape(-1, 2, len(coefficients)).transpose(1, 2, 0), [1], axis=2)
        level = level.reshape(self.years, -1, len(coefficients)).transpose(1, 2, 0)
        running = np.concatenate([0 * level[..., :1], np.cumsum(level, axis=2)], axis=2)

        def total_until(time: Floats) -> Floats:
            place = np.clip(time - self.first_year, 0, self.years - 1e-9)
            return np.asarray(running[..., place.astype(int)] + level[..., place.astype(int)] * (place % 1))

        end, (x, curved) = np.maximum(end, start + 1e-6), self.of_age(age)
        by_side, mean_level = (
            bend * curved + groups[..., group],
            (total_until(end) - total_until(start)) / (end - start),
        )
        return np.asarray(intercept + slope * x + by_side[:, None] + mean_level[self.band])

    def precision(self, spreads: dict[tuple[str, int], float]) -> Floats:
        """The inverse of the prior's covariance, given each of the SPREADS for each side."""
        slopes = np.linalg.inv(_SLOPE**2 + _OWN_SLOPE**2 * np.eye(self.grades))
        shared = np.append([_BEND] * 2, [spreads["group", 0], spreads["group", 1]] * self.groups) ** -2.0
        lag, levels = np.abs(np.subtract.outer(*[np.arange(self.years)] * 2)), np.zeros(1)
        for side in range(2):
            lasting, apart = spreads["step", side] ** 2 / (1 - _LASTING**2) * _LASTING**lag, spreads["apart", side] ** 2
            in_time = np.linalg.inv(lasting + spreads["shock", side] ** 2 * np.eye(self.years))
            across = np.linalg.inv(1 - apart + apart * np.eye(self.bands))
            levels = levels + np.kron(in_time, np.kron(np.diag(np.eye(2)[side]), across))
        return np.asarray(block_diag(np.eye(2 * self.grades) / _INTERCEPT**2, slopes, slopes, np.diag(shared), levels))

    def shocks_to_come(self, spreads: dict[tuple[str, int], float], last_seen: float) -> Floats:
        """Good and bad years average out in the rates, not in their logs: what that adds to each coefficient."""
        unseen = self.first_year + np.arange(self.years) >= last_seen
        half_variance = np.repeat([spreads["shock", side] ** 2 / 2 for side in range(2)], self.bands)
        return np.append(np.zeros(self.first_level), np.outer(unseen, half_variance))


def terms_for(grades: int, groups: int, age: Floats, start: float, now: float, ahead: int) -> Terms:
    """For pairs of visits at these ages from `start` on, and a forecast of `ahead` years."""
    first_year, known = int(max(start, now - _MOST_PAST_YEARS)), age[np.isfinite(age)]
    known = known if len(known) else np.zeros(1)
    logs, (youngest, oldest) = np.log(known + _AGE_OFFSET), np.quantile(known, [0.005, 0.995])
    years = int(now) + ahead + 2 - first_year
    return Terms(
        grades, groups, first_year, years, (youngest, oldest), (float(logs.mean()), max(float(logs.std()), 0.3))
    )
