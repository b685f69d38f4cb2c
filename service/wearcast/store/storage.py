"""The few file operations that a store needs, and those of a local folder.

Paths are relative to the root. Every failure is an `OSError`, and a missing path a
`FileNotFoundError`.
"""

import errno
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol


class Storage(Protocol):
    """The file operations beneath a store."""

    def entries(self, folder: str) -> list[str]:
        """Return the names of the files and folders directly within this folder."""

    def read(self, file: str) -> bytes: ...

    def stamp(self, file: str) -> str:
        """Return text that changes whenever the file does."""

    def touch(self, file: str) -> None:
        """Make an empty file."""

    def remove(self, file: str) -> None: ...

    def create(self, folder: str, files: Mapping[str, bytes]) -> bool:
        """Make a new folder of files. If another writer has it, change nothing and return False."""

    def try_writing(self, folder: str) -> None:
        """Raise the error, if any, that `create` would meet in `folder`, which need not exist."""


@dataclass(frozen=True)
class Folder:
    """The `Storage` in a local folder."""

    root: Path

    def entries(self, folder: str) -> list[str]:
        with self._path_to_read(folder) as path:
            return [entry.name for entry in path.iterdir()]

    def read(self, file: str) -> bytes:
        with self._path_to_read(file) as path:
            return path.read_bytes()

    def stamp(self, file: str) -> str:
        with self._path_to_read(file) as path:
            status = path.stat()
        return f"{status.st_ino} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"

    def touch(self, file: str) -> None:
        (self.root / file).touch()

    def remove(self, file: str) -> None:
        (self.root / file).unlink()

    def create(self, folder: str, files: Mapping[str, bytes]) -> bool:
        """Write under a hidden name, then rename, which fails if the target holds anything."""
        target = self.root / folder
        draft = target.with_name(f".draft-{uuid.uuid4().hex}")
        draft.mkdir(parents=True)
        try:
            for name, content in files.items():
                (draft / name).write_bytes(content)
                _flush(draft / name)
            _flush(draft)
            draft.rename(target)
        except OSError as error:
            if error.errno in (errno.EEXIST, errno.ENOTEMPTY):
                return False
            raise
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        _flush(target.parent)
        return True

    def try_writing(self, folder: str) -> None:
        """Write a temporary file in the folder, or in its nearest parent that exists.

        No folder is made, since an empty ./models_store would hide the bundled models.
        """
        path = self.root / folder
        nearest = next(parent for parent in (path, *path.parents) if parent.exists())
        tempfile.TemporaryFile(dir=nearest).close()

    @contextmanager
    def _path_to_read(self, path: str) -> Iterator[Path]:
        """Yield the full path. A stray file in place of a folder counts as a missing folder."""
        try:
            yield self.root / path
        except NotADirectoryError as error:
            raise FileNotFoundError(errno.ENOENT, "Not a folder", error.filename) from None


def _flush(path: Path) -> None:
    """Make a file, or a folder's entries, survive a power cut. Windows cannot sync a folder."""
    if os.name != "posix":
        return
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
