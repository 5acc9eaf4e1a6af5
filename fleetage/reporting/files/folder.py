"""Replace a set of files in a folder whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Callable, Mapping, Sequence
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
        folder.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=".fleetage-", dir=folder))
        try:
            for i, content in enumerate(files.values()):
                with (staging / f"new-{i}").open("wb") as file:
                    if isinstance(content, bytes):
                        file.write(content)
                    else:
                        content(file)
            _swap(staging, targets)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
    except OSError as error:
        raise InputError(
            f"Cannot write the results to {folder} ({error.strerror or error}). Earlier results are as they were. "
            "Close any that are open in another program, free some space, or choose another --out."
        ) from None
    return targets


def _swap(staging: Path, targets: Sequence[Path]) -> None:
    for i, target in enumerate(targets):
        target.parent.mkdir(exist_ok=True)
        if target.exists():
            # The old file stays in place until the new one lands, so no moment is without one.
            try:
                os.link(target, staging / f"old-{i}")
            except OSError:
                shutil.copy2(target, staging / f"old-{i}")
    try:
        for i, target in enumerate(targets):
            os.replace(staging / f"new-{i}", target)
    except BaseException:
        for i, target in enumerate(targets):
            if (staging / f"new-{i}").exists():
                continue
            if (staging / f"old-{i}").exists():
                os.replace(staging / f"old-{i}", target)
            else:
                target.unlink()
        raise
