"""Finding the store that a location, the environment or the working folder names."""

import os
from pathlib import Path

from wearcast.messages.urls import shown
from wearcast.store.buckets import Bucket
from wearcast.store.storage import Folder
from wearcast.store.versions import Store

_DEFAULT_FOLDER = Path("models_store")


def open_store(location: str | os.PathLike[str] | None = None, writable: bool = False) -> Store:
    """Return the store at a folder or an fsspec URL.

    The default is `WEARCAST_STORE`, then ./models_store. With neither, a reader gets the bundled
    models, and a writer a new ./models_store.
    """
    place = os.fspath(location or os.environ.get("WEARCAST_STORE", "")).removeprefix("file://")
    if "://" in place:
        return Store(Bucket(place), shown(place))
    if place:
        folder = Path(place).expanduser()
    elif writable or _DEFAULT_FOLDER.is_dir():
        folder = _DEFAULT_FOLDER
    else:
        folder = bundled_models()
    return Store(Folder(folder.absolute()), str(folder))


def bundled_models() -> Path:
    """Return the folder of example models: inside the package in a wheel, or atop a checkout."""
    package = Path(__file__).resolve().parents[1]
    in_wheel = package / "bundled"
    return in_wheel if in_wheel.is_dir() else package.parents[1] / "models_store"
