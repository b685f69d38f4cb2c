"""The files that DATA names: by path, folder, pattern or URL."""

import glob
import os
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cache, partial
from itertools import product, takewhile
from pathlib import Path, PurePosixPath
from typing import Any

from wearcast.data.files.sources.unpacking import Allowance, copied
from wearcast.errors import InputError
from wearcast.messages.urls import is_url, shown
from wearcast.runtime.remote import driver_of, explained, file_system, is_web

# Names that begin like this belong to macOS, Spark, Excel or the volume, and hold no readings.
_HIDDEN = (".", "_", "~$", "lost+found")


@dataclass(frozen=True)
class Located:
    """This is one file that DATA names."""

    path: PurePosixPath
    """This is the file's whole path, with no password."""
    identity: Hashable
    """This is equal for every name of the same file. See `identity_of`."""
    fetch: Callable[[Allowance], Iterator[Path]]
    """This yields a local file, which lasts until the iterator goes on."""
    folder_holds: Callable[[PurePosixPath, str], bool]
    """This says whether a folder of the file's own file system has a match for a pattern."""
    within: PurePosixPath | None = None
    """This is the part of the path that a search found, or None if the file was named itself."""


def locate(given: str) -> list[Located]:
    given = given.removeprefix("file://")
    return _remote(given) if is_url(given) else _local(given)


def identity_of(place: str, field: str) -> Hashable:
    """Return a value that is equal for every name of one file, whether link, spelling or URL."""
    place = place.removeprefix("file://")
    if is_url(place):
        return _remote_identity(*file_system(place, field))
    return _local_identity(place)


def would_include(given: str, file: str) -> bool:
    """Say whether the folder or pattern `given` would take in `file`, once that exists."""
    return any(
        path.is_relative_to(pattern) or _matches(path.parts, pattern.parts)
        for path, pattern in product(_spellings(file), _spellings(given))
    )


def is_hidden(name: str) -> bool:
    return name != ".." and name.startswith(_HIDDEN)


def _spellings(place: str) -> list[PurePosixPath]:
    """Return a URL under the name of its driver, or a path with and without its links followed."""
    place = place.removeprefix("file://")
    if is_url(place):
        scheme, _, rest = place.partition("://")
        return [PurePosixPath(driver_of(scheme), rest.lstrip("/"))]
    return [_posix(Path(os.path.abspath(place))), _posix(Path(place).resolve())]  # noqa: PTH100


def _matches(names: Sequence[str], patterns: Sequence[str]) -> bool:
    """Match a path as `glob` does, where ** stands for any number of folders."""
    if not patterns:
        return not names
    if patterns[0] == "**":
        return any(_matches(names[skip:], patterns[1:]) for skip in range(len(names) + 1))
    return bool(names) and fnmatchcase(names[0], patterns[0]) and _matches(names[1:], patterns[1:])


def _found_by(pattern: str, path: PurePosixPath) -> PurePosixPath:
    """Return the names in a matching path that the pattern does not spell out, and the file's own.

    A folder that the user spelt out is wanted, even if its name is a hidden one.
    """
    patterns = PurePosixPath(pattern).parts
    fixed = len(list(takewhile(lambda name: not glob.has_magic(name), patterns)))
    folders = [
        name for name in path.parent.parts[fixed:] if not (is_hidden(name) and name in patterns)
    ]
    return PurePosixPath(*folders, path.name)


def _local_identity(path: str | Path) -> Hashable:
    with suppress(OSError, ValueError):
        status = Path(path).stat()
        if status.st_ino:  # Some network drives give every file the number 0.
            return status.st_dev, status.st_ino
    return os.path.normcase(Path(path).absolute())


def _remote_identity(files: Any, path: str) -> Hashable:
    while hasattr(files, "target_protocol"):
        files = files.fs  # A cache only wraps the file system that has the file.
    if getattr(files, "local_file", False):
        return _local_identity(path)
    return type(files).__name__, path


def _local(given: str) -> list[Located]:
    def fetch(path: Path, allowance: Allowance) -> Iterator[Path]:
        try:
            if path.exists() and not path.is_file():
                raise InputError(f"{path} is not an ordinary file. Give a table's path.", "data")
            path.open("rb").close()
        except OSError as error:
            refuse(error)
        allowance.given(path.stat().st_size)
        yield path

    def refuse(error: OSError) -> None:
        raise InputError(
            f"Cannot open {error.filename}: {error.strerror}. Check the path.", "data"
        ) from None

    @cache
    def folder_holds(folder: PurePosixPath, pattern: str) -> bool:
        target = Path(folder).resolve()  # A link may lead into one partition of a table.
        target = next(path for path in (target, *target.parents) if "=" not in path.name)
        return bool(glob.glob(pattern, root_dir=target))  # noqa: PTH207

    def located(path: Path, within: PurePosixPath | None = None) -> Located:
        return Located(
            path=_posix(path.absolute()),
            identity=_local_identity(path),
            fetch=partial(fetch, path),
            folder_holds=folder_holds,
            within=within,
        )

    root = Path(given)
    if os.path.isdir(root):  # noqa: PTH112 (Path.is_dir raises for a name that is too long.)
        paths = sorted(_walk(root, refuse))
        return [located(path, _posix(path.relative_to(root))) for path in paths]
    matches = [] if os.path.lexists(root) else sorted(glob.glob(given, recursive=True))  # noqa: PTH207
    files = [path for path in map(Path, matches) if path.is_file()]
    if not files:
        return [located(root)]
    return [located(path, _found_by(root.as_posix(), _posix(path))) for path in files]


def _posix(path: Path) -> PurePosixPath:
    return PurePosixPath(path.as_posix())


def _walk(root: Path, refuse: Callable[[OSError], None]) -> Iterator[Path]:
    """Yield the files below a folder. A link to a folder is yielded, to be reported skipped."""
    for folder, inner, names in os.walk(root, onerror=refuse):
        inner[:] = [name for name in inner if not is_hidden(name)]
        yield from (Path(folder, name) for name in names)
        yield from filter(Path.is_symlink, (Path(folder, name) for name in inner))


def _remote(url: str) -> list[Located]:
    files, root = file_system(url, "data")
    on_the_web = is_web(url)

    def fetch(path: str, allowance: Allowance) -> Iterator[Path]:
        # A web server may not take ranges, so it is asked for the whole file.
        options = {"block_size": 0} if on_the_web else {}
        name = PurePosixPath(shown(path)).name
        with explained(url, "read", "data"):
            yield from copied(partial(files.open, path, "rb", **options), name, allowance.given)

    @cache
    def folder_holds(folder: PurePosixPath, pattern: str) -> bool:
        if on_the_web or not folder.name:
            return False
        search = files.glob if glob.has_magic(pattern) else files.exists
        try:
            return bool(search(str(folder / pattern)))
        except Exception:  # The credentials need not reach the folders above DATA.
            return False

    def located(path: str, within: PurePosixPath | None = None) -> Located:
        return Located(
            path=PurePosixPath(shown(url) if on_the_web else path),
            identity=_remote_identity(files, path),
            fetch=partial(fetch, path),
            folder_holds=folder_holds,
            within=within,
        )

    with explained(url, "read", "data"):
        if on_the_web or files.isfile(root):
            return [located(root)]
        if glob.has_magic(root):
            matches = files.glob(root, detail=True)
            paths = sorted(path for path, facts in matches.items() if facts["type"] == "file")
            return [located(path, _found_by(root, PurePosixPath(path))) for path in paths]
        paths = sorted(path for path in files.find(root) if not path.endswith("/"))
        if not paths:
            return [located(root)]
        return [located(path, PurePosixPath(path.removeprefix(root).lstrip("/"))) for path in paths]
