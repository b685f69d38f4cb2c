"""A store's file operations on object storage, or any other fsspec file system."""

import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from wearcast.runtime.remote import WRITE_CHECK_FILE, file_system, first_line

# A write that failed and left nothing behind is tried again after each of these pauses.
_RETRY_PAUSES_SECONDS = (0.1, 0.5, 2.0)


class Bucket:
    """The `Storage` at an fsspec URL. That protocol says what each operation must do."""

    def __init__(self, url: str) -> None:
        self._url = url
        self._client, self._root = file_system(url, "store")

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
        """Write the files in order, and return False if another writer has the folder.

        Objects cannot be renamed, so a conditional write of the first file claims the folder.
        """
        return all(self._claim(f"{folder}/{name}", content) for name, content in files.items())

    def try_writing(self, folder: str) -> None:
        self.touch(f"{folder}/{WRITE_CHECK_FILE}")
        with suppress(OSError):
            self.remove(f"{folder}/{WRITE_CHECK_FILE}")

    def _claim(
        self, file: str, content: bytes, pauses: tuple[float, ...] = _RETRY_PAUSES_SECONDS
    ) -> bool:
        """Write the file unless it exists, and return whether it now holds this content.

        An error does not show who won a race. Providers report one in different ways, and a retry
        after a lost reply is refused because of its own first attempt. So the file is read back.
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
        """Call a method of the fsspec client on a path, and raise any failure as an `OSError`.

        A client keeps the credentials that it first found, which may have expired. So one that
        fails is dropped, and the next call makes another.
        """
        full_path = f"{self._root.rstrip('/')}/{path}".rstrip("/")
        try:
            client = self._client
            if client is None:
                client, _ = file_system(self._url, "store")
                self._client = client
            return getattr(client, method)(full_path, *arguments, **options)
        except FileNotFoundError:
            raise
        except Exception as error:  # Each client library has exceptions of its own.
            self._client = None
            if isinstance(error, OSError):
                reason = error.strerror or error
            else:
                reason = f"{type(error).__name__}: {error}"
            error_type = PermissionError if isinstance(error, PermissionError) else OSError
            raise error_type(first_line(reason, self._url)) from None
