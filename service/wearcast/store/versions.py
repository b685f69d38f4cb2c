"""Named models and their versions.

<name>/<version>/            an artifact, never changed once it is there
<name>/<version>.withdrawn   an empty file that takes that version out of use
"""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal, NamedTuple

from wearcast.data.dates import iso
from wearcast.errors import InputError, WearcastError
from wearcast.prognosis.fitted import FittedModel
from wearcast.store import artifact
from wearcast.store.artifact import UnusableVersionError
from wearcast.store.storage import Storage

# A model's name must be safe as the name of a folder and as part of a URL.
NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")
# This matches a version's folder, such as "3", or the mark that withdraws it, "3.withdrawn".
_VERSION_ENTRY = re.compile(r"(?P<version>[1-9][0-9]{0,8})(?P<mark>\.withdrawn)?")

log = logging.getLogger(__name__)


class StoreError(WearcastError):
    """The store cannot be reached, read or written."""


class ModelNotFoundError(WearcastError, LookupError):
    """There is no such model, or no such version of it."""


def check_name(name: str) -> None:
    if not (isinstance(name, str) and NAME.fullmatch(name)):
        raise InputError(
            f"{name!r:.80} will not do as a model's name. Use up to 64 letters, digits, dots, "
            "hyphens and underscores, beginning with a letter or a digit.",
            "name",
        )


class Index(NamedTuple):
    """The contents of a whole store, by the name of each model."""

    versions: dict[str, list[int]]
    """Each model's versions in use, oldest first. The list is empty if all are withdrawn."""
    unreadable: dict[str, str]
    """The folders that could not be listed, with the reason for each."""


class _Listing(NamedTuple):
    """The version numbers in one model's folder."""

    stored: set[int]
    """The versions that have a folder, whether or not they are withdrawn."""
    withdrawn: set[int]
    """The versions that are marked as withdrawn, whether or not their folder is still there."""

    def in_use(self) -> list[int]:
        return sorted(self.stored - self.withdrawn)


@dataclass(frozen=True)
class Store:
    """Publishes, loads and withdraws the numbered versions of named models."""

    storage: Storage
    location: str
    """The store's folder or URL, for messages. It holds no password."""

    def index(self) -> Index:
        """List every model. A folder that cannot be read does not hide the others."""
        with self._trying("read"):
            names = sorted(filter(NAME.fullmatch, self.storage.entries("")))
        index = Index(versions={}, unreadable={})
        for name in names:
            try:
                listing = self._listing(name)
            except StoreError as error:
                index.unreadable[name] = str(error)
                continue
            if listing.stored:
                index.versions[name] = listing.in_use()
        return index

    def names(self) -> list[str]:
        """Return the names of the models that have a version in use."""
        return [name for name, versions in self.index().versions.items() if versions]

    def versions(self, name: str) -> list[int]:
        """Return a model's versions in use, oldest first."""
        return self._listing(name).in_use()

    def withdrawn(self, name: str) -> list[int]:
        """Return a model's withdrawn versions that could be restored, oldest first."""
        listing = self._listing(name)
        return sorted(listing.stored & listing.withdrawn)

    def load(self, name: str, version: int | None = None) -> FittedModel:
        """Return one version or, by default, the newest that is neither withdrawn nor damaged."""
        listing = self._listing(name)
        self._check_stored(name, version, listing)
        candidates = listing.stored if version is None else {version}
        usable = sorted(candidates - listing.withdrawn)
        if not usable:
            raise ModelNotFoundError(
                f"Version {max(candidates)} of {name} was withdrawn. Publish another, or "
                f"bring it back with: wearcast withdraw {name} {max(candidates)} --undo"
            )
        for newer in reversed(usable[1:]):
            try:
                return self._read(name, newer)
            except UnusableVersionError as error:
                log.warning("%s An earlier version is used in its place.", error)
        return self._read(name, usable[0])

    def stamp(self, name: str, version: int) -> str:
        """Return text that changes if a version is replaced by hand, as when a store is rebuilt.

        The text is empty if the version's manifest is missing or may not be read.
        """
        check_name(name)
        with self._trying("read"), suppress(FileNotFoundError, PermissionError):
            return self.storage.stamp(f"{name}/{version}/{artifact.MANIFEST}")
        return ""

    def check_writable(self, name: str) -> None:
        """Raise the error that publishing under this name would, before time is spent on a fit."""
        self._listing(name)
        with self._trying("written"):
            self.storage.try_writing(name)

    def publish(self, model: FittedModel, name: str) -> FittedModel:
        """Add the next version, and return the model as every reader will load it."""
        files = artifact.encode(
            model.with_facts(published_at=iso(datetime.now(UTC).replace(microsecond=0)))
        )
        # Decoding first means that files which cannot be loaded are never written.
        reloaded = artifact.decode(lambda file: files[file])
        listing = self._listing(name)
        version = max(listing.stored | listing.withdrawn, default=0) + 1
        with self._trying("written"):
            # If another writer has just taken this number, the next one is tried.
            while not self.storage.create(f"{name}/{version}", files):
                version += 1
        return reloaded.named(name, version)

    def withdraw(self, name: str, version: int) -> None:
        """Take a version out of use. Its files stay, and its number is never given again."""
        self._check_stored(name, version, self._listing(name))
        with self._trying("written"):
            self.storage.touch(f"{name}/{version}.withdrawn")

    def restore(self, name: str, version: int) -> None:
        """Undo `withdraw`."""
        listing = self._listing(name)
        self._check_stored(name, version, listing)
        if version in listing.withdrawn:
            with self._trying("written"):
                self.storage.remove(f"{name}/{version}.withdrawn")

    def _listing(self, name: str) -> _Listing:
        """List a model's folder. A model that is not in the store has an empty listing."""
        check_name(name)
        with self._trying("read", name):
            try:
                entries = self.storage.entries(name)
            except FileNotFoundError:
                entries = []
        listing = _Listing(stored=set(), withdrawn=set())
        for entry in entries:
            if match := _VERSION_ENTRY.fullmatch(entry):
                versions = listing.withdrawn if match["mark"] else listing.stored
                versions.add(int(match["version"]))
        return listing

    def _check_stored(self, name: str, version: int | None, listing: _Listing) -> None:
        """Raise `ModelNotFoundError` if the model, or the version asked for, is not there."""
        if not listing.stored:
            choices = ", ".join(self.names())
            remedy = f"Choose from: {choices}." if choices else "Publish one with: wearcast fit"
            raise ModelNotFoundError(f"There is no model {name!r} in {self.location}. {remedy}")
        if version is not None and version not in listing.stored:
            choices = ", ".join(map(str, sorted(listing.stored)))
            raise ModelNotFoundError(f"{name} has no version {version}. Choose from: {choices}.")

    def _read(self, name: str, version: int) -> FittedModel:
        try:
            with self._trying("read"):
                model = artifact.decode(lambda file: self.storage.read(f"{name}/{version}/{file}"))
        except UnusableVersionError as error:
            remedy = "Upgrade" if error.fault == "newer_format" else "Copy or fit it again"
            raise UnusableVersionError(
                f"Version {version} of {name} cannot be used: {error}. {remedy}, or withdraw it.",
                error.fault,
            ) from error
        return model.named(name, version)

    @contextmanager
    def _trying(
        self, action: Literal["read", "written"], folder: str | None = None
    ) -> Iterator[None]:
        """Turn an `OSError` into a `StoreError` that says what could not be read or written."""
        try:
            yield
        except OSError as error:
            missing = isinstance(error, FileNotFoundError)
            cause = "it does not exist" if missing else error.strerror or error
            subject = f"The folder {folder} of the store" if folder else "The store"
            raise StoreError(
                f"{subject} {self.location} cannot be {action}: {cause}. Check the location "
                "(--store or WEARCAST_STORE) and your access to it."
            ) from error
