"""A store's file operations on object storage, or any other fsspec file system."""

import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from wearcast.runtime.remote import WRITE_CHECK_FILE, file_system, first_line

_PAUSES = (0.1, 0.5, 2.0)  # in seconds, between attempts at a write that left nothing behind


class Bucket:
    def __init__(self, url: str) -> None:
        self._url = url
        self._files, self._root = file_system(url, "store")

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
        return all(self._claim(f"{folder}/{name}", content) for name, content in files.items())

    def try_writing(self, folder: str) -> None:
        self.touch(f"{folder}/{WRITE_CHECK_FILE}")
        with suppress(OSError):
            self.remove(f"{folder}/{WRITE_CHECK_FILE}")

    def _claim(self, file: str, content: bytes, pauses: tuple[float, ...] = _PAUSES) -> bool:
        """Whether the file holds this content, and nobody else's.

        An error cannot say: providers differ in how they report a race, and a retry after a lost
        reply is refused on account of its own first attempt. So the file is read back.
        """
        try:
            self._call("pipe_file", file, content, mode="create")
        except OSError as error:
            with suppress(FileNotFoundError):
                return self.read(file) == content
            if not pauses or isinstance(error, PermissionError | FileNotFoundError):
                raise
            time.sleep(pauses[0])
            return self._claim(file, content, pauses[1:])
        return True

    def _call(self, method: str, path: str, *arguments: Any, **options: Any) -> Any:
        """A client keeps the credentials that it first found, so one that fails is made anew."""
        whole = f"{self._root.rstrip('/')}/{path}".rstrip("/")
        try:
            files = self._files = self._files or file_system(self._url, "store")[0]
            return getattr(files, method)(whole, *arguments, **options)
        except FileNotFoundError:
            raise
        except Exception as error:  # Each client library has exceptions of its own.
            self._files = None
            said = (
                error.strerror or error
                if isinstance(error, OSError)
                else f"{type(error).__name__}: {error}"
            )
            kind = PermissionError if isinstance(error, PermissionError) else OSError
            raise kind(first_line(said, self._url)) from None
