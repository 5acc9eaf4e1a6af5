"""The inspections of a fleet: which life was seen, when, and in what grade."""

from dataclasses import dataclass

from fleetage.arrays import Ints, Mask


@dataclass(frozen=True)
class Panel:
    """`life` (an entry of the history), `day` and `grade` have an entry for each visit, in order of life and day.

    A life has at most one visit a day. `grade` is a place in `grades`, which run from best to worst. A visit may lie
    before its life's installation: the unit at that place was then rebuilt. `age_known` has an entry for each life;
    where it is false, the history's installation date is only a stand-in.
    """

    grades: tuple[str, ...]
    life: Ints
    day: Ints
    grade: Ints
    age_known: Mask
