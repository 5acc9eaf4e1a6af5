"""The inspections of a fleet: which life was seen, when, and in what grade."""

from dataclasses import dataclass

from fleetage.arrays import Ints, Mask


@dataclass(frozen=True)
class Panel:
    """`life` (an entry of the history), `day` and `grade` have an entry for each visit, in order of life and day.

    A life has at most one visit a day. `grade` is a place in `grades`, which run from best to worst. `age_known` and
    `successor` have an entry for each life. Without a known age, the history's installation date is only a stand-in.
    Such a life's successor is the one that replaced it under the same id; any other life is its own.
    """

    grades: tuple[str, ...]
    life: Ints
    day: Ints
    grade: Ints
    age_known: Mask
    successor: Ints
