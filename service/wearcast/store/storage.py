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
    def entries(self, folder: str) -> list[str]: ...

    def read(self, file: str) -> bytes: ...

    def stamp(self, file: str) -> str:
        """Text that changes when the file does."""

    def touch(self, file: str) -> None: ...

    def remove(self, file: str) -> None: ...

    def create(self, folder: str, files: Mapping[str, bytes]) -> bool:
        """Make a new folder of files. False, with nothing changed, if another writer has it."""

    def try_writing(self, folder: str) -> None:
        """Fail as `create` would within `folder`, which need not be there yet."""


@dataclass(frozen=True)
class Folder:
    root: Path

    def entries(self, folder: str) -> list[str]:
        with self._at(folder) as path:
            return [entry.name for entry in path.iterdir()]

    def read(self, file: str) -> bytes:
        with self._at(file) as path:
            return path.read_bytes()

    def stamp(self, file: str) -> str:
        with self._at(file) as path:
            found = path.stat()
        return f"{found.st_ino} {found.st_size} {found.st_mtime_ns} {found.st_ctime_ns}"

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
        """It makes no folder, since an empty ./models_store would hide the bundled models."""
        path = self.root / folder
        tempfile.TemporaryFile(dir=next(filter(Path.exists, (path, *path.parents)))).close()

    @contextmanager
    def _at(self, path: str) -> Iterator[Path]:
        """A stray file, such as a README, is as good as no folder."""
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
