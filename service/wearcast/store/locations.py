"""Which store is meant."""

import os
from pathlib import Path

from wearcast.messages.urls import shown
from wearcast.store.buckets import Bucket
from wearcast.store.storage import Folder
from wearcast.store.versions import Store

_LOCAL = Path("models_store")


def open_store(location: str | os.PathLike[str] | None = None, writable: bool = False) -> Store:
    """The store at a folder or an fsspec URL.

    The default is `WEARCAST_STORE`, then ./models_store. With neither, a reader gets the bundled
    models, and a writer a new ./models_store.
    """
    given = os.fspath(location or os.environ.get("WEARCAST_STORE", "")).removeprefix("file://")
    if "://" in given:
        return Store(Bucket(given), shown(given))
    default = _LOCAL if writable or _LOCAL.is_dir() else bundled_models()
    folder = Path(given).expanduser() if given else default
    return Store(Folder(folder.absolute()), str(folder))


def bundled_models() -> Path:
    """A wheel carries models_store inside the package; a checkout has it at the top."""
    package = Path(__file__).resolve().parents[1]
    packed = package / "bundled"
    return packed if packed.is_dir() else package.parents[1] / "models_store"
