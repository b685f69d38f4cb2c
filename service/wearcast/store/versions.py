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
from typing import NamedTuple

from wearcast.data.dates import iso
from wearcast.errors import InputError, WearcastError
from wearcast.prognosis.fitted import FittedModel
from wearcast.store import artifact
from wearcast.store.artifact import UnusableVersionError
from wearcast.store.storage import Storage

NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")
_ENTRY = re.compile(r"(?P<version>[1-9][0-9]{0,8})(?P<mark>\.withdrawn)?")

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
    versions: dict[str, list[int]]
    """Each model's that are in use, oldest first. The list is empty if all are withdrawn."""
    unreadable: dict[str, str]
    """The folders that could not be listed, with the reason for each."""


@dataclass(frozen=True)
class Store:
    storage: Storage
    location: str
    """Where it is, fit to be shown: with no password."""

    def index(self) -> Index:
        with self._trying("read"):
            names = sorted(filter(NAME.fullmatch, self.storage.entries("")))
        found = Index({}, {})
        for name in names:
            try:
                kept, withdrawn = self._listing(name)
            except StoreError as error:
                found.unreadable[name] = str(error)
            else:
                found.versions.update({name: sorted(kept - withdrawn)} if kept else {})
        return found

    def names(self) -> list[str]:
        """The models that have a version in use."""
        return [name for name, versions in self.index().versions.items() if versions]

    def versions(self, name: str) -> list[int]:
        """The versions in use, oldest first."""
        kept, withdrawn = self._listing(name)
        return sorted(kept - withdrawn)

    def withdrawn(self, name: str) -> list[int]:
        return sorted(set.intersection(*self._listing(name)))

    def load(self, name: str, version: int | None = None) -> FittedModel:
        """One version or, by default, the newest that can be used."""
        kept, withdrawn = self._listing(name)
        self._check_kept(name, version, kept)
        usable = sorted((kept if version is None else {version}) - withdrawn)
        if not usable:
            raise ModelNotFoundError(
                f"Version {version or max(kept)} of {name} was withdrawn. Publish another, or "
                f"bring it back with: wearcast withdraw {name} {version or max(kept)} --undo"
            )
        for newer in reversed(usable[1:]):
            try:
                return self._read(name, newer)
            except UnusableVersionError as error:
                log.warning("%s An earlier version is used in its place.", error)
        return self._read(name, usable[0])

    def stamp(self, name: str, version: int) -> str:
        """Text that changes if a version is replaced by hand, as when a store is built anew."""
        check_name(name)
        with self._trying("read"), suppress(FileNotFoundError, PermissionError):
            return self.storage.stamp(f"{name}/{version}/{artifact.MANIFEST}")
        return ""

    def check_writable(self, name: str) -> None:
        """That a model could be published under this name, which is better known before its fit."""
        self._listing(name)
        with self._trying("written"):
            self.storage.try_writing(name)

    def publish(self, model: FittedModel, name: str) -> FittedModel:
        """Add the next version. What comes back is the model as every reader will see it."""
        files = artifact.encode(
            model.with_facts(published_at=iso(datetime.now(UTC).replace(microsecond=0)))
        )
        stored = artifact.decode(files.__getitem__)
        version = max(set.union(*self._listing(name)), default=0) + 1
        with self._trying("written"):
            while not self.storage.create(f"{name}/{version}", files):
                version += 1
        return stored.named(name, version)

    def withdraw(self, name: str, version: int) -> None:
        """Take a version out of use. Its files stay, and its number is never given again."""
        self._check_kept(name, version, self._listing(name)[0])
        with self._trying("written"):
            self.storage.touch(f"{name}/{version}.withdrawn")

    def restore(self, name: str, version: int) -> None:
        """Undo `withdraw`."""
        kept, withdrawn = self._listing(name)
        self._check_kept(name, version, kept)
        if version in withdrawn:
            with self._trying("written"):
                self.storage.remove(f"{name}/{version}.withdrawn")

    def _listing(self, name: str) -> tuple[set[int], set[int]]:
        """The versions that have a folder, and those that are marked as withdrawn."""
        check_name(name)
        with self._trying("read", name):
            try:
                entries = self.storage.entries(name)
            except FileNotFoundError:
                entries = []
        kept, withdrawn = set[int](), set[int]()
        for entry in filter(None, map(_ENTRY.fullmatch, entries)):
            (withdrawn if entry["mark"] else kept).add(int(entry["version"]))
        return kept, withdrawn

    def _check_kept(self, name: str, version: int | None, kept: set[int]) -> None:
        if not kept:
            known = ", ".join(self.names())
            remedy = f"Choose from: {known}." if known else "Publish one with: wearcast fit"
            raise ModelNotFoundError(f"There is no model {name!r} in {self.location}. {remedy}")
        if version is not None and version not in kept:
            known = ", ".join(map(str, sorted(kept)))
            raise ModelNotFoundError(f"{name} has no version {version}. Choose from: {known}.")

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
    def _trying(self, done: str, folder: str | None = None) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            missing = isinstance(error, FileNotFoundError)
            cause = "it does not exist" if missing else error.strerror or error
            what = f"The folder {folder} of the store" if folder else "The store"
            raise StoreError(
                f"{what} {self.location} cannot be {done}: {cause}. Check the location "
                "(--store or WEARCAST_STORE) and your access to it."
            ) from error
