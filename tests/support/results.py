"""Short ways into a result."""

from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[3] / "shared" / "data"
ROOT = Path(__file__).resolve().parents[2]
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the outside data in ../shared/data is absent")


def series(result, model, column="failures", group="all"):
    table = result.tables["forecast"]
    return table[(table.model == model) & (table.group == group)][column].to_numpy()


def warned(result, words):
    return any(words in warning for warning in result.warnings)


def excluded(result):
    return [tuple(row) for row in result.tables["excluded"][["line", "reason"]].to_numpy()]
