"""Many rows as few cells."""

import numpy as np

from fleetage.arrays import Floats, Ints
from fleetage.fleet.strata import dense_codes


def cells_of(*columns: Floats | Ints) -> Ints:
    """Each row's cell: rows share one where each column rounds to the same whole number, or is NaN in both."""
    cell = np.zeros(len(columns[0]), int)
    for column in columns:
        whole = np.round(column - np.nanmin(np.append(column, 1e9))) if len(column) else column
        code = np.nan_to_num(whole + 1, nan=0).astype(int)
        cell = dense_codes(cell * (code.max(initial=0) + 1) + code)[1]
    return cell


def cell_means(cell: Ints, values: Floats | Ints) -> Floats:
    return np.asarray(np.bincount(cell, values) / np.bincount(cell))


def cell_labels(cell: Ints, labels: Ints) -> Ints:
    """Of a column that is the same throughout each cell."""
    result = np.zeros(cell.max(initial=-1) + 1, int)
    result[cell] = labels
    return result
