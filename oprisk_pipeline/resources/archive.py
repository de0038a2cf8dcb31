"""Input files, kept once by content, so that what is hashed is what is read."""

import glob
import hashlib
import os
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from oprisk_pipeline.errors import DataError
from oprisk_pipeline.resources.files import STATE, replacing, scratch_folder

MAX_FILE_BYTES = 2 * 1024**3


@dataclass(frozen=True)
class ArchivedFile:
    name: str
    sha256: str
    path: Path


def find_files(root: Path, setting: str, patterns: Sequence[str]) -> dict[str, Path]:
    """The files that `patterns` name, each once, under the name that messages give it."""
    found: dict[Path, str] = {}
    for pattern in patterns:
        path = root / Path(pattern).expanduser()
        if path.exists():
            matches = [path]
        else:
            names = glob.glob(str(Path(pattern).expanduser()), root_dir=root, recursive=True)  # noqa: PTH207
            # Excel leaves a "~$" file beside a workbook that is open.
            matches = [
                root / name for name in sorted(names) if not Path(name).name.startswith("~$")
            ]
        if not matches or not all(match.is_file() for match in matches):
            raise DataError(f"{setting}.path: there is no file {os.path.normpath(path)}")
        for match in matches:
            shown = match.relative_to(root) if match.is_relative_to(root) else match
            found.setdefault(match.resolve(), shown.as_posix())
    for path, name in found.items():
        if path.stat().st_size > MAX_FILE_BYTES:
            raise DataError(f"{name} is larger than the limit of 2 GB a file; split it")
        if path.with_name(f"{path.name}.wal").exists():
            raise DataError(f"{name} has changes that are not yet in the file; close its writer")
    return {name: path for path, name in found.items()}


def hash_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def archived_path(root: Path, sha256: str) -> Path:
    return root / STATE / "inputs" / sha256


def archive(root: Path, name: str, path: Path) -> ArchivedFile:
    sha256 = hash_file(path)
    target = archived_path(root, sha256)
    if not target.exists() or hash_file(target) != sha256:
        target.parent.mkdir(parents=True, exist_ok=True)
        with replacing(target, scratch_folder(root)) as temporary:
            shutil.copyfile(path, temporary)
            if hash_file(temporary) != sha256:
                raise DataError(f"{name} changed while it was being read; run again")
    return ArchivedFile(name, sha256, target)
