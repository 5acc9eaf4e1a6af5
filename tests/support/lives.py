"""Synthetic dated lives whose truth is known, in each layout that a utility keeps. Nothing here uses the package."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tests.support.fleets import AS_OF, END, YEAR

START = np.datetime64("2004-01-01")
WINDOW = {"as_of": AS_OF, "observed_from": str(START)}
SHAPE, SCALE = 3.0, 45.0


@dataclass(frozen=True)
class Lives:
    """`lives` has asset_id, installed, ended (NaT in service) and failed; `repairs` is a log."""

    lives: pd.DataFrame
    repairs: pd.DataFrame

    @property
    def age(self):
        return ((END - self.lives.installed[self.lives.ended.isna()]).dt.days / YEAR).to_numpy()

    @property
    def register(self):
        return self.lives[["asset_id", "installed"]].assign(retired=self.lives.ended)

    def with_log(self, delay=0):
        """Removal follows a fatal failure by up to `delay` days."""
        wait = pd.to_timedelta(np.arange(len(self.lives)) % (delay + 1) * self.lives.failed, unit="D")
        fatal = self.lives[self.lives.failed].rename(columns={"ended": "date"})[["asset_id", "date"]]
        retired = (self.lives.ended + wait).clip(upper=pd.Timestamp(END - 1))
        return self.register.assign(retired=retired), pd.concat([fatal, self.repairs]) if len(self.repairs) else fatal

    def with_event(self):
        return self.register.assign(event=self.lives.failed.astype(int))

    def with_reasons(self, header="Reason"):
        fault = np.where(np.arange(len(self.lives)) % 2, "Flashover", "Leak")
        return self.register.assign(
            **{header: np.select([self.lives.failed, self.lives.ended.notna()], [fault, "Sold"], "")}
        )

    def with_failure_dates(self):
        failed = self.lives.failed
        return self.register.assign(
            retired=self.lives.ended.where(~failed), failure_date=self.lives.ended.where(failed)
        )

    def as_lifetimes(self):
        installed, ended = self.lives.installed, self.lives.ended
        return pd.DataFrame(
            {
                "time": (ended.fillna(pd.Timestamp(END)) - installed).dt.days / YEAR,
                "event": np.select([self.lives.failed, ended.notna()], ["failed", "withdrawn"], "in service"),
                "entry": ((START - installed).dt.days / YEAR).clip(lower=0),
            }
        )


def dated_lives(seed=0, units=3000, scale=SCALE, withdrawal=np.inf, repair_rate=0.0):
    """A Weibull life to a fatal failure, a mean time to `withdrawal`, and repairs at a constant rate."""
    rng = np.random.default_rng(seed)
    installed = END - rng.integers(1, int(55 * YEAR), units)
    to_failure, to_withdrawal = scale * rng.weibull(SHAPE, units), withdrawal * rng.exponential(size=units)
    ended = installed + 1 + (np.minimum(to_failure, to_withdrawal).clip(max=200) * YEAR).astype(int)
    ids, first, last = (
        np.char.add("L", np.arange(units).astype(str)),
        np.maximum(installed, START),
        np.minimum(ended, END),
    )
    days = (last - first).astype(int).clip(0)
    unit = np.repeat(np.arange(units), rng.poisson(repair_rate * days / YEAR))
    lives = {
        "asset_id": ids,
        "installed": installed,
        "ended": np.where(ended < END, ended, np.datetime64("NaT")),
        "failed": (ended < END) & (to_failure < to_withdrawal),
    }
    repairs = pd.DataFrame({"asset_id": ids[unit], "date": first[unit] + rng.integers(0, days[unit])})
    return Lives(pd.DataFrame(lives)[ended > START].reset_index(drop=True), repairs)


def surviving(age, years, withdrawal=np.inf):
    """By unit and moment, every tenth of a year: the chance of still being in service."""
    ahead = np.linspace(0, years, 10 * years + 1)
    return np.exp((age[:, None] / SCALE) ** SHAPE - ((age[:, None] + ahead) / SCALE) ** SHAPE - ahead / withdrawal)
