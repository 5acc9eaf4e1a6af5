"""The failures that a log loses on its way to the fit, weighed together: several small heaps make a large one."""

from collections.abc import Mapping
from dataclasses import dataclass

from fleetage.arrays import Floats, Mask
from fleetage.fleet.calendar import to_date
from fleetage.ingestion.doubts import Doubt
from fleetage.ingestion.rows import Rows
from fleetage.ingestion.values.dates import DateColumn


@dataclass(frozen=True)
class Cause:
    """`what` follows a number of failures. `missed` is the share of them that today's fleet may really have had."""

    what: str
    remedy: str
    missed: float = 1.0


SAME_IDS = (
    "Export both with the same ids, as text, or choose the id columns with "
    "--column assets.asset_id=HEADER and --column failures.asset_id=HEADER."
)
_DATES = "Give their dates (a year is enough), or choose another column with --column failures.date=HEADER."
NO_ID = Cause("with no asset id", "Give their ids, or choose another column with --column failures.asset_id=HEADER.")
NO_DATE = Cause("with a blank or unreadable date", _DATES)
NO_COUNT = Cause("or more in rows with an unreadable count", "Write the counts as whole numbers.")
UNIT_LEFT_OUT = Cause("on units in service that were left out of the register", "Mend those units' rows.")
TOO_EARLY = Cause(
    "dated before their unit was installed",
    "Those of an earlier unit under the same id are rightly left out; otherwise mend the installation dates.",
)
TOO_LATE = Cause(
    "dated after their unit was retired",
    "Mend the retirement dates or, if the column holds something else, add --column assets.retired=.",
)


def placeholder(day: int) -> Cause:
    return Cause(f"dated {to_date(day)}, which is far from the rest and was taken for a placeholder", _DATES)


EARLIER_UNITS = Cause(
    "dated before their unit was installed",
    "Those ids fail far less since their installation dates, so the earlier failures are those of replaced units.",
    missed=0.0,
)


def unknown_id(examples: str) -> Cause:
    return Cause("whose id is not in the register", f"{examples} {SAME_IDS}")


def unlisted_id(examples: str, missed: float) -> Cause:
    """An unknown id beside a register that has no retired unit."""
    fading = ", as their fading from the log suggests," if missed < 1 else ","
    remedy = (
        f"The register lists no retired unit. If those ids are units that have gone{fading} today's fleet has lost "
        f"no failure. If they are in service, the forecast is too low. {examples} {SAME_IDS}"
    )
    return Cause("whose id is not in the register", remedy, missed)


def weigh_losses(
    rows: Rows, when: DateColumn, count: Floats, lost: Mapping[Cause, Mask], window: tuple[int, int]
) -> None:
    """Raise one doubt for all the failures of the window that were left out."""
    lost = {cause: mask for cause, mask in lost.items() if mask.any()}
    if not lost:
        return
    inside = when.known & (when.last >= window[0]) & (when.first < window[1])
    # Failures with no date are taken to lie in the window as often as the others do.
    undated_inside = count[inside].sum() / max(count[when.known].sum(), 1)
    failures, missed = {}, 0.0
    for cause, mask in lost.items():
        dated, undated = count[mask & inside].sum(), count[mask & ~when.known].sum()
        missed += cause.missed * (dated + undated * undated_inside)
        if dated + undated:
            failures[cause] = dated + undated
    if not failures:
        return
    causes = sorted(failures, key=lambda cause: -failures[cause])
    kept, gone = count[rows.used].sum(), sum(failures.values())
    text = (
        f"{rows.name}: {gone:,.0f} of {kept + gone:,.0f} failures ({_percent(gone / (kept + gone))}) were left out: "
        f"{'; '.join(f'{failures[cause]:,.0f} {cause.what}' for cause in causes)}."
    )
    remedies = dict.fromkeys(cause.remedy for cause in causes if failures[cause] >= failures[causes[0]] / 4)
    rows.doubts.append(Doubt(text, " ".join([*remedies, "See excluded.csv."]), 1 + missed / kept if kept else None))


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else "under 1%"
