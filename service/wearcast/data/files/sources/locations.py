"""The files that DATA names: by path, folder, pattern or URL."""

import glob
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath

from wearcast.data.files.sources.unpacking import Allowance, copied
from wearcast.errors import InputError
from wearcast.urls import explained, file_system, is_url, shown

_WEB = ("http://", "https://")
_HIDDEN = (".", "_", "~$", "lost+found")  # as are a Mac's, Spark's, Excel's and a volume's own


@dataclass(frozen=True)
class Located:
    path: PurePosixPath
    """With no password."""
    fetch: Callable[[Allowance], Iterator[Path]]
    """A local file, which lasts until the iterator goes on."""
    within: PurePosixPath | None = None
    """Its path in the folder or pattern where it was found, unless it was named itself."""


def locate(given: str) -> list[Located]:
    given = given.removeprefix("file://")
    return _remote(given) if is_url(given) else _local(given)


def includes(given: str, file: str) -> bool:
    """Whether reading `given` would take in `file`, once that is there."""
    given, file = (each.removeprefix("file://") for each in (given, file))
    if not (is_url(given) or is_url(file)):
        if os.path.exists(given) and os.path.exists(file) and Path(given).samefile(file):  # noqa: PTH110
            return True
        given, file = (Path(each).resolve().as_posix() for each in (given, file))
    own = PurePosixPath(file)
    return own.is_relative_to(given) or (glob.has_magic(given) and own.match(given))


def is_hidden(name: str) -> bool:
    return name != ".." and name.startswith(_HIDDEN)


def _local(given: str) -> list[Located]:
    def fetch(path: Path, allowance: Allowance) -> Iterator[Path]:
        try:
            if path.exists() and not path.is_file():
                raise InputError(f"{path} is not an ordinary file. Give that of a table.", "data")
            path.open("rb").close()
        except OSError as error:
            refuse(error)
        allowance.given(path.stat().st_size)
        yield path

    def refuse(error: OSError) -> None:
        raise InputError(
            f"Cannot open {error.filename}: {error.strerror}. Check the path.", "data"
        ) from None

    def located(path: Path, within: PurePosixPath | None = None) -> Located:
        return Located(PurePosixPath(path.absolute().as_posix()), partial(fetch, path), within)

    root = Path(given)
    if os.path.isdir(root):  # noqa: PTH112 (which raises for a name that is too long)
        paths = sorted(_walked(root, refuse))
        return [located(each, PurePosixPath(each.relative_to(root).as_posix())) for each in paths]
    matches = [] if os.path.lexists(root) else sorted(glob.glob(given, recursive=True))  # noqa: PTH207
    files = [
        located(path, PurePosixPath(path.name)) for path in map(Path, matches) if path.is_file()
    ]
    return files or [located(root)]


def _walked(root: Path, refuse: Callable[[OSError], None]) -> Iterator[Path]:
    """A link to a folder is not followed. It is listed, and so is said to be skipped."""
    for folder, inner, names in os.walk(root, onerror=refuse):
        inner[:] = [name for name in inner if not is_hidden(name)]
        yield from (Path(folder, name) for name in names)
        yield from filter(Path.is_symlink, (Path(folder, name) for name in inner))


def _remote(url: str) -> list[Located]:
    files, root = file_system(url, "data")
    failing = partial(explained, url, "read", "data")

    def fetch(path: str, allowance: Allowance) -> Iterator[Path]:
        name = PurePosixPath(shown(path)).name
        with failing():  # A web server may not take ranges, so it is asked for the whole.
            opened = partial(files.open, path, "rb", **({"block_size": 0} if web else {}))
            yield from copied(opened, name, allowance.given)

    def located(path: str, within: str | None = None) -> Located:
        own = PurePosixPath(shown(path) if web else path)
        return Located(own, partial(fetch, path), None if within is None else PurePosixPath(within))

    web = url.startswith(_WEB)
    with failing():
        if web or files.isfile(root):
            return [located(root)]
        if glob.has_magic(root):
            found = files.glob(root, detail=True)
            paths = sorted(path for path, facts in found.items() if facts["type"] == "file")
            return [located(path, PurePosixPath(path).name) for path in paths]
        paths = sorted(path for path in files.find(root) if not path.endswith("/"))
        inside = [located(path, path.removeprefix(root).lstrip("/")) for path in paths]
        return inside or [located(root)]
