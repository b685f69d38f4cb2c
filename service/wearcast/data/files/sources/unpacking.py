"""Compressed files and archives, recognised by content and unpacked into temporary files."""

import bz2
import gzip
import lzma
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import IO, Any

from wearcast.data.files.sources import limits
from wearcast.data.files.sources.rows import guarded
from wearcast.errors import InputError
from wearcast.runtime.extras import require

Names = dict[PurePosixPath, PurePosixPath]

PACKED = (".gz", ".bz2", ".xz", ".zst", ".zip", ".tar", ".tgz")

# A stream is copied this many bytes at a time, and the limits are checked before each is written.
_CHUNK_BYTES = 2**20

# A copy keeps this many last characters of its name. At four bytes each, any file system takes it.
_LONGEST_NAME = 60

# A tar file has the word "ustar" at these bytes.
_TAR_MARK = slice(257, 262)


class Allowance:
    """This counts the bytes that are read and unpacked. When `streaming`, it limits their ratio."""

    def __init__(self, streaming: bool) -> None:
        self._streaming, self._given, self._unpacked = streaming, 0, 0

    def given(self, size: int) -> None:
        self._given += size
        limits.check_size(0 if self._streaming else self._given)

    def unpacked(self, size: int) -> None:
        self._unpacked += size
        if not self._streaming:
            limits.check_size(self._unpacked)
        elif self._unpacked > max(limits.MAX_BYTES, limits.MAX_RATIO * self._given):
            raise InputError(
                f"The data unpacks to over {limits.MAX_RATIO} times its size, and over "
                f"{limits.MAX_BYTES // 2**20} MiB. If that is right, unpack it first.",
                "data",
            )


def copied(
    opened: Callable[[], IO[bytes]], name: str, count: Callable[[int], None]
) -> Iterator[Path]:
    """Copy a stream to a file of this name, and yield it. It lasts until the iterator goes on."""
    with TemporaryDirectory(prefix="wearcast-") as folder:
        safe_name = re.sub(r'[\x00-\x1f/\\:*?"<>|]', "_", name).strip(".")
        path = Path(folder, safe_name[-_LONGEST_NAME:] or "data")
        with opened() as stream, path.open("wb") as file:
            while chunk := stream.read(_CHUNK_BYTES):
                count(len(chunk))
                file.write(chunk)
        yield path


def decompressed(path: Path, allowance: Allowance) -> Iterator[Path] | None:
    """Return an iterator over a compressed file's unpacked copy, or None for any other file."""
    start = _start(path)
    openers: dict[bytes, Callable[[Path], Any]] = {
        b"\x1f\x8b": gzip.open,
        b"\xfd7zXZ\0": lzma.open,
        b"\x28\xb5\x2f\xfd": _zstandard,
        **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
    }
    for mark, opener in openers.items():
        if start.startswith(mark):
            copy = copied(partial(opener, path), path.name, allowance.unpacked)
            return guarded(copy, path.name, "a compressed file")
    return None


def members(
    path: Path, allowance: Allowance, chosen: Callable[[list[PurePosixPath]], Names]
) -> Iterator[tuple[PurePosixPath, PurePosixPath, Path]] | None:
    """Return each chosen member's path, name and copy, or None if the file is not an archive.

    No member's own path is ever written to.
    """

    def unpacked(files: dict[str, Any], opener: Any) -> Iterator[Any]:
        entries = {PurePosixPath(name): entry for name, entry in sorted(files.items())}
        for member, name in chosen(list(entries)).items():
            copy = copied(partial(opener, entries[member]), member.name, allowance.unpacked)
            with closing(guarded(copy, str(member), "a member of an archive")) as copies:
                yield member, name, next(copies)

    def from_zip() -> Iterator[Any]:
        with zipfile.ZipFile(path) as archive:
            # Some Windows programs separate the folders in a name by backslashes.
            entries = {entry.filename.replace("\\", "/"): entry for entry in archive.infolist()}
            files = {name: entry for name, entry in entries.items() if not name.endswith("/")}
            yield from unpacked(files, archive.open)

    def from_tar() -> Iterator[Any]:
        with tarfile.open(path, "r:") as archive:
            files = {entry.name: entry for entry in archive if entry.isfile()}
            yield from unpacked(files, archive.extractfile)

    start = _start(path)
    if start[_TAR_MARK] == b"ustar":
        return guarded(from_tar(), path.name, "an archive")
    if start.startswith(b"PK\x03\x04") and not _is_document(path):
        return guarded(from_zip(), path.name, "an archive")
    return None


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_TAR_MARK.stop)


def _is_document(path: Path) -> bool:
    """Say whether a ZIP file is a document, such as a workbook. A damaged one goes by its name."""
    try:
        with zipfile.ZipFile(path) as archive:
            return bool({"[Content_Types].xml", "mimetype"} & set(archive.namelist()))
    except Exception:  # ZipFile fails in many ways.
        return path.suffix.lower() != ".zip"


def _zstandard(path: Path) -> Any:
    return require("pyarrow", "files", "Reading Zstandard").input_stream(str(path), "zstd")
