"""The asset register: one row for each life of an asset."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fleetage.arrays import Floats, Ints, Mask
from fleetage.errors import counted, first_few
from fleetage.fleet.calendar import NEVER
from fleetage.fleet.history import Assets
from fleetage.ingestion.kinds.costs import warn_of_unequal_duplicates
from fleetage.ingestion.kinds.endings import Endings, read_endings, settle_failed_column
from fleetage.ingestion.kinds.in_service import Sightings, check_statuses, settle_vague_retirement
from fleetage.ingestion.kinds.stand_ins import (
    doubt_installation_heaps,
    mend_dates,
    without_end_placeholders,
    without_far_installations,
)
from fleetage.ingestion.kinds.traits import note_left_out, read_size, used_assets
from fleetage.ingestion.roles import LIVES
from fleetage.ingestion.rows import Rows
from fleetage.ingestion.values.cells import as_mask, distinct, label_key, labels
from fleetage.ingestion.values.dates import BLANK, UNREADABLE, DateColumn

RegisterDates = tuple[DateColumn, DateColumn, DateColumn]
TOO_NEW = "installed after as_of"
_STILL_IN_SERVICE = {"no", "false", "nein", "non", "active", "inservice", "aktiv", "inbetrieb", "enservice"}


@dataclass(frozen=True)
class Register:
    """Every row of the register; `rows.used` says which stand. `position` numbers the distinct ids."""

    rows: Rows
    ids: pa.Array
    position: Ints
    installed: DateColumn
    retired: DateColumn
    size: Floats
    lost: Ints  # rows that are real assets but cannot be used
    endings: Endings | None
    stand_in: int | None  # the installation date of the units that have none, where those are kept
    rebuilt: Mask | None = None  # beside inspections: the rows at whose place an earlier unit was seen

    def assets(self, as_of: int) -> Assets:
        """Leave out what was installed after `as_of`, and say how much of the fleet is missing."""
        rows = self.rows
        rows.drop(self.installed.first > as_of, TOO_NEW, "installed")
        standing = rows.used & (self.retired.day > as_of)
        assets = used_assets(rows, self.ids, self.size, standing.astype(float))
        lost = self.lost[self.retired.day[self.lost] > as_of]
        lost_size = float(np.nansum(np.maximum(self.size[lost], 0)))
        share = lost_size / (lost_size + self.size[standing].sum()) if assets.sized and lost_size else None
        note_left_out(rows, len(lost), standing.sum(), share)
        return assets


def read_register(
    rows: Rows, ids: pa.Array, position: Ints, dates: RegisterDates, seen: Sightings | None, stand_in: int | None
) -> Register:
    installed, retired, failed_on = dates
    retired = settle_vague_retirement(rows, installed, retired, position, seen)
    unreadable_retirement = retired.day == UNREADABLE
    if unreadable_retirement.any():
        values, codes = distinct(rows.text("retired"))
        unreadable_retirement &= ~np.array([label_key(value) in _STILL_IN_SERVICE for value in values])[codes]
    retired = retired.blanked(~retired.known, NEVER)

    if stand_in is not None:
        installed = installed.blanked(installed.day == BLANK, stand_in)
    rows.drop(installed.day == BLANK, "no installation date", "installed")
    rows.drop(installed.day == UNREADABLE, "unreadable installation date", "installed", unreadable=True)
    rows.drop(unreadable_retirement, "unreadable retirement date", "retired", unreadable=True)
    rows.drop(retired.last < installed.first, "retired before it was installed", "retired", unreadable=True)
    rows.drop(as_mask(pc.equal(ids, "")), "no asset id", "installed")
    size = read_size(rows)
    np.maximum(retired.day, installed.day, out=retired.day)
    lost = np.flatnonzero(rows.candidates & ~rows.used)
    endings = read_endings(rows, installed, retired, failed_on) if rows.layout is LIVES else None
    if endings and rows.options.on_failure != "repair":
        ends = np.where(endings.failed, list(vars(endings.when).values()), list(vars(retired).values()))
        retired = DateColumn(np.maximum(ends[0], installed.day), *ends[1:])

    check_statuses(rows, installed, retired, position, seen)
    doubt_installation_heaps(rows, installed.day[rows.used & (installed.day != stand_in)])
    shared = np.flatnonzero(rows.used & (np.bincount(position, rows.used)[position] > 1))
    register = Register(rows, ids, position, installed, retired, size, lost, endings, stand_in)
    if len(shared):
        lost = np.concatenate([lost, _settle_shared_ids(register, shared)])
    return replace(register, lost=lost)


def read_register_dates(rows: Rows) -> RegisterDates:
    """The dates of installation, retirement and failure, with those blanked that only stand in for one."""
    settle_failed_column(rows)
    keys = ("installed", "retired", "failed")
    installed, retired, failed_on = (
        mend_dates(rows, key, column) for key, column in zip(keys, rows.dates(*keys), strict=True)
    )
    installed = without_far_installations(rows, installed)
    retired = without_end_placeholders(rows, "retired", retired, installed)
    failed_on = without_end_placeholders(rows, "failed", failed_on, installed)
    return installed, retired, failed_on


def _settle_shared_ids(register: Register, shared: Ints) -> Ints:
    """Count identical rows once, keep successive lives, and leave out the ids whose lives overlap.

    Returns one row for each id that is left out.
    """
    rows, position, installed, retired = (register.rows, register.position, register.installed, register.retired)
    traits = [key for key in rows.parts[0].text if key == "group" or key.startswith("covariate:")]
    keys = [labels(rows.text(key).take(shared))[0] for key in traits]
    keys += [values[shared] for values in (register.size, retired.day, installed.day, position)]
    order = np.lexsort(keys)
    repeats = np.all([key[order][1:] == key[order][:-1] for key in keys], axis=0)
    shared = shared[order]
    rows.drop(np.isin(np.arange(len(position)), shared[1:][repeats]), "duplicate of an earlier row", "asset_id")
    warn_of_unequal_duplicates(rows, shared[:-1][repeats], shared[1:][repeats])

    shared = shared[rows.used[shared]]
    earlier, later = shared[:-1], shared[1:]
    overlap = (retired.first[earlier] > installed.last[later]) | (installed.day[earlier] == installed.day[later])
    clashing = later[(position[earlier] == position[later]) & overlap]
    clashing = clashing[np.unique(position[clashing], return_index=True)[1]]
    if len(clashing):
        reason = "conflict: the same id is in service twice at once"
        rows.drop(np.isin(position, position[clashing]), reason, "asset_id", unreadable=True)
        examples = first_few(register.ids.take(clashing[:3]).to_pylist(), total=len(clashing))
        rows.warnings.append(
            f"{rows.name}: conflicting duplicate rows for {counted(len(clashing), 'id')} ({examples}) were left "
            "out. Keep one row for each, or give the earlier life a retirement date."
        )
    return np.asarray(clashing)
