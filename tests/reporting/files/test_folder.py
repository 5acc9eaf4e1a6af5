import errno
import os

import pytest

import fleetage
from fleetage.reporting.files.folder import replace_files
from tests.support.fleets import weibull_fleet


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def earlier(tmp_path):
    replace_files(tmp_path, {"a.csv": b"old a", "figures/c.png": b"old c", "notes.txt": b"mine"})
    return contents(tmp_path)


def test_only_the_runs_own_files_are_replaced(tmp_path, earlier):
    replace_files(tmp_path, {"a.csv": b"new a"})
    assert contents(tmp_path) == earlier | {"a.csv": b"new a"}


def test_a_full_disk_leaves_earlier_results_whole(tmp_path, earlier):
    def overflow(file):
        file.write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(fleetage.InputError, match="No space left"):
        replace_files(tmp_path, {"a.csv": b"new a", "b.csv": overflow})
    assert contents(tmp_path) == earlier


@pytest.mark.parametrize("fault", [KeyboardInterrupt, PermissionError])
def test_a_fault_during_the_swap_puts_the_old_files_back(tmp_path, earlier, monkeypatch, fault):
    replace = os.replace

    def failing(source, target):
        if source.name == "new-2":
            raise fault
        replace(source, target)

    monkeypatch.setattr(os, "replace", failing)
    with pytest.raises((KeyboardInterrupt, fleetage.InputError)):
        replace_files(tmp_path, {"a.csv": b"new a", "b.csv": b"new b", "figures/c.png": b"new c"})
    assert contents(tmp_path) == earlier


def test_an_input_is_never_overwritten(cli, tmp_path):
    assets, failures = weibull_fleet(0, 100).save(tmp_path)
    assets = assets.rename(tmp_path / "ranking.csv")
    before = contents(tmp_path)
    run = cli("forecast", assets, failures, "--out", ".", "--no-report")
    assert run.status == 2
    assert "is an input" in run.err
    assert contents(tmp_path) == before
