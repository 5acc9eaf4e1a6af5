"""Replace a set of files in a folder whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

from fleetage.errors import InputError

Content = bytes | Callable[[BinaryIO], None]


def replace_files(folder: Path, files: Mapping[str, Content], inputs: Sequence[Path] = ()) -> list[Path]:
    """Write every file beside its place first, then swap them in; any fault puts the old ones back."""
    targets = [folder / name for name in files]
    try:
        for target in targets:
            if target.is_dir():
                raise InputError(f"{target} is a folder, so a result cannot be written there. Choose another --out.")
            if target.exists() and any(source.exists() and target.samefile(source) for source in inputs):
                raise InputError(f"{target} is an input, and a result would overwrite it. Choose another --out.")
        with ExitStack() as stack:
            staging = {home: stack.enter_context(_staging(home)) for home in dict.fromkeys(t.parent for t in targets)}
            for i, (target, content) in enumerate(zip(targets, files.values(), strict=True)):
                with (staging[target.parent] / f"new-{i}").open("wb") as file:
                    if isinstance(content, bytes):
                        file.write(content)
                    else:
                        content(file)
            _swap(staging, targets)
    except OSError as error:
        raise InputError(
            f"Cannot write the results to {folder} ({error.strerror or error}). Earlier results are as they were. "
            "Close any that are open in another program, free some space, or choose another --out."
        ) from None
    return targets


@contextmanager
def _staging(home: Path) -> Iterator[Path]:
    """A scratch folder in which a new file gets the permissions and the group that it would get in `home`.

    `tempfile.mkdtemp` will not do: its folder is for the owner alone, and on Windows a file keeps that when moved out.
    """
    staging = home / f".fleetage-{secrets.token_hex(6)}"
    staging.mkdir(parents=True)
    try:
        yield staging
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _swap(staging: Mapping[Path, Path], targets: Sequence[Path]) -> None:
    for i, target in enumerate(targets):
        if target.exists():
            # The old file stays in place until the new one lands, so no moment is without one.
            try:
                os.link(target, staging[target.parent] / f"old-{i}")
            except OSError:
                shutil.copy2(target, staging[target.parent] / f"old-{i}")
    try:
        for i, target in enumerate(targets):
            os.replace(staging[target.parent] / f"new-{i}", target)
    except BaseException:
        for i, target in enumerate(targets):
            if (staging[target.parent] / f"new-{i}").exists():
                continue
            if (staging[target.parent] / f"old-{i}").exists():
                os.replace(staging[target.parent] / f"old-{i}", target)
            else:
                target.unlink()
        raise
