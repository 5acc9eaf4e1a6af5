import errno
import os
import stat
import struct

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


def access(path):
    lists = [os.getxattr(path, name) for name in os.listxattr(path) if "acl" in name]
    return path.stat().st_mode, path.stat().st_gid, lists


@pytest.mark.skipif(not hasattr(os, "setxattr"), reason="needs Linux")
@pytest.mark.parametrize("sharing", ["umask", "setgid", "default ACL"])
def test_a_result_has_the_permissions_of_any_new_file_in_its_folder(tmp_path, sharing):
    figures = tmp_path / "figures"
    figures.mkdir()
    try:
        if sharing == "setgid":
            os.chown(figures, -1, max({*os.getgroups()} - {os.getgid()}, default=4321))
            figures.chmod(0o2775)
        if sharing == "default ACL":
            # Version 2, then tag, rights and id for the owner, user 4321, the group, the mask and the others.
            entries = [(1, 7, -1), (2, 6, 4321), (4, 5, -1), (16, 7, -1), (32, 0, -1)]
            packed = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
            os.setxattr(figures, "system.posix_acl_default", packed)
    except OSError:
        pytest.skip(f"cannot set up {sharing} here")
    usual = os.umask(0o007)
    try:
        for path in replace_files(tmp_path, {"a.csv": b"", "figures/c.png": b""}):
            path.with_name("plain").touch()
            assert access(path) == access(path.with_name("plain"))
    finally:
        os.umask(usual)


def test_files_are_not_staged_in_a_private_folder(tmp_path):
    """On Windows a file would take that folder's access list with it."""
    (tmp_path / "plain").mkdir()
    modes = []
    replace_files(tmp_path, {"a.csv": lambda file: modes.append(os.stat(os.path.dirname(file.name)).st_mode)})
    assert stat.S_IMODE(modes[0]) == stat.S_IMODE((tmp_path / "plain").stat().st_mode)
