"""The few file operations that a store needs, on a local folder and on object storage.

Paths are relative to the root. Every failure is an `OSError`, and a missing path a
`FileNotFoundError`.
"""

import errno
import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from wearcast.errors import InputError
from wearcast.extras import require


class Storage(Protocol):
    def entries(self, folder: str) -> list[str]: ...

    def read(self, file: str) -> bytes: ...

    def stamp(self, file: str) -> str:
        """Text that changes when the file does."""

    def touch(self, file: str) -> None: ...

    def remove(self, file: str) -> None: ...

    def create(self, folder: str, files: Mapping[str, bytes]) -> bool:
        """Make a new folder of files. False, with nothing changed, if another writer has it."""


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

    @contextmanager
    def _at(self, path: str) -> Iterator[Path]:
        """A stray file, such as a README, is as good as no folder."""
        try:
            yield self.root / path
        except NotADirectoryError as error:
            raise FileNotFoundError(errno.ENOENT, "Not a folder", error.filename) from None


class Bucket:
    """Any fsspec file system. Credentials and endpoints come from its usual environment."""

    def __init__(self, url: str) -> None:
        fsspec = require("fsspec", "s3", "A store at a URL")
        if url.startswith("s3://"):
            require("s3fs", "s3", "A store on S3")
        try:
            self._files, self._root = fsspec.url_to_fs(url, use_listings_cache=False)
        except (ImportError, ValueError, OSError) as error:
            raise InputError(
                f"The store's URL cannot be opened ({error}). Give a folder, or a URL such as "
                "s3://bucket/models.",
                "store",
            ) from None

    def entries(self, folder: str) -> list[str]:
        paths = self._call("ls", folder, detail=False)
        return [path.rstrip("/").rpartition("/")[2] for path in paths]

    def read(self, file: str) -> bytes:
        return bytes(self._call("cat_file", file))

    def stamp(self, file: str) -> str:
        return str(self._call("ukey", file))

    def touch(self, file: str) -> None:
        self._call("pipe_file", file, b"")

    def remove(self, file: str) -> None:
        self._call("rm_file", file)

    def create(self, folder: str, files: Mapping[str, bytes]) -> bool:
        """Objects cannot be renamed, so a conditional write of the first file claims the folder."""
        try:
            for name, content in files.items():
                self._call("pipe_file", f"{folder}/{name}", content, mode="create")
        except FileExistsError:
            return False
        return True

    def _call(self, method: str, path: str, *arguments: Any, **options: Any) -> Any:
        whole = f"{self._root.rstrip('/')}/{path}".rstrip("/")
        try:
            return getattr(self._files, method)(whole, *arguments, **options)
        except OSError:
            raise
        except Exception as error:  # Each client library has exceptions of its own.
            raise OSError(f"{type(error).__name__}: {error}") from error


def _flush(path: Path) -> None:
    """Make a file, or a folder's entries, survive a power cut. Windows cannot sync a folder."""
    if os.name != "posix":
        return
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
