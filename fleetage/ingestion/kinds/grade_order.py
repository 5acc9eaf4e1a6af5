"""Whether a scale of grades runs the way it was given: units worsen between visits, and old ones are worse."""

import numpy as np

from fleetage.arrays import Ints
from fleetage.fleet.calendar import DAYS_PER_YEAR
from fleetage.fleet.panel import Panel
from fleetage.ingestion.doubts import Choice, Doubt
from fleetage.ingestion.kinds.grades import scale_flag
from fleetage.ingestion.source import ReadOptions

_BEYOND_CHANCE = 2.5  # standard errors
_WEAK, _STRONG = 0.1, 0.25  # correlations of grade with age


def doubt_order(panel: Panel, installed: Ints, place: str, options: ReadOptions) -> Doubt | None:
    """Refuse where both signs speak against the order, or one does strongly and the other does not speak for it."""
    step = np.diff(panel.grade)[np.diff(panel.life) == 0]
    better, worse = int((step < 0).sum()), int((step > 0).sum())
    lead = (better - worse) / np.sqrt(max(better + worse, 1))
    correlation = _correlation_with_age(panel, installed)
    improving, old_are_better = lead > _BEYOND_CHANCE and better > 1.25 * worse, correlation < -_WEAK
    signs = [f"grades improve {better:,} times between visits and worsen {worse:,} times"] * bool(improving)
    signs += ["old units are graded better than young ones"] * old_are_better
    if not signs:
        return None
    plain = (
        len(signs) == 2
        or (improving and better > 2 * worse and correlation <= _WEAK)
        or (correlation < -_STRONG and lead > -_BEYOND_CHANCE)
    )
    text = f"{place}: the scale seems reversed, as {', and '.join(signs)}."
    if len(options.grade_cuts) == 1:
        return Doubt(text, "One cut takes a high score as good. If it is bad, give two rising cuts.", None, bool(plain))
    key, order = ("grade_cuts", options.grade_cuts[::-1]) if options.grade_cuts else ("grades", options.grades[::-1])
    remedy = f"It must run from best to worst: the other way is {scale_flag('--' + key.replace('_', '-'), order)}."
    return Doubt(text, remedy, None, bool(plain), (Choice("Reverse the scale", {key: list(order)}),))


def _correlation_with_age(panel: Panel, installed: Ints) -> float:
    """Of the grade with the age at the visit; zero where chance could explain it. A unit's visits count as one."""
    age = (panel.day - installed[panel.life]) / DAYS_PER_YEAR
    known = panel.age_known[panel.life] & (age >= 0)
    age, grade, units = age[known], panel.grade[known], np.count_nonzero(np.bincount(panel.life[known]))
    if units < 3 or not np.ptp(age) or not np.ptp(grade):
        return 0.0
    correlation = float(np.corrcoef(age, grade)[0, 1])
    return correlation if abs(correlation) * np.sqrt(units) > _BEYOND_CHANCE else 0.0
