"""The models that a worker holds, kept in step with the store.

Requests read an immutable snapshot, and `refresh` swaps in the next. Only names and versions that
the store itself listed are ever passed back to it.
"""

import logging
import threading
import time
from collections import deque
from dataclasses import dataclass, field

from werkzeug.exceptions import NotFound, ServiceUnavailable

from wearcast.api import limits
from wearcast.api.metrics import Metrics
from wearcast.prognosis.fitted import FittedModel
from wearcast.store import ModelNotFoundError, Store, StoreError, UnusableVersionError

Key = tuple[str, int]

# A worker keeps this many older versions in memory for pinned requests, over all its models.
_OLDER_VERSIONS_HELD = 16
_PATIENCE_SECONDS = 2.0
"""A request waits this long for the store, so that a stalled store does not stall the worker."""
_PATIENCE_AT_START_SECONDS = 10.0
"""A starting worker waits this long for the store, and then serves its probes without a model."""
_FRESH_SECONDS = 0.5
"""A listing this recent is believed when it lacks what a request names."""

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Snapshot:
    versions: dict[str, list[int]] = field(default_factory=dict)
    """These are all the versions that the store lists as in use."""
    newest: dict[str, FittedModel] = field(default_factory=dict)
    held: dict[Key, FittedModel] = field(default_factory=dict)
    """These are the newest versions, and older ones that are or may be pinned."""
    stamps: dict[Key, str] = field(default_factory=dict)
    unusable: dict[Key, str] = field(default_factory=dict)
    """These versions could not be loaded. Each has its reason."""
    taken_at: float = 0.0
    unreadable: dict[str, str] = field(default_factory=dict)
    """These models' folders cannot be listed. What was loaded of them is kept."""

    def find(self, name: str, version: int | None) -> FittedModel | None:
        return self.newest.get(name) if version is None else self.held.get((name, version))

    def usable_versions(self, name: str) -> list[int]:
        return [
            version
            for version in self.versions.get(name, ())
            if (name, version) in self.held or (name, version) not in self.unusable
        ]


class Catalog:
    def __init__(self, store: Store, metrics: Metrics) -> None:
        self._store, self._metrics = store, metrics
        self._refreshing = threading.Lock()
        self._older: deque[Key] = deque(maxlen=_OLDER_VERSIONS_HELD)
        self._store_fault = ""
        """While the store fails or stalls, no request waits for it."""
        self.snapshot = Snapshot()

    def watch(self, every_seconds: float) -> None:
        """Load now, unless the store hangs, and keep up with it for the life of the process."""

        def poll() -> None:
            while True:
                time.sleep(every_seconds)
                self.refresh()

        self._refresh_within(_PATIENCE_AT_START_SECONDS)
        threading.Thread(target=poll, name="catalog", daemon=True).start()

    def model(self, name: str, version: int | None = None) -> FittedModel:
        """Return a model. On a miss the store is read again, as another worker may be ahead."""
        before = self.snapshot
        if model := before.find(name, version):
            return model
        not_yet_loaded = version is not None and version in before.usable_versions(name)
        if not self._store_fault and (
            not_yet_loaded or time.monotonic() - before.taken_at > _FRESH_SECONDS
        ):
            self._refresh_within(_PATIENCE_SECONDS, None if version is None else (name, version))
        if model := self.snapshot.find(name, version):
            return model
        raise _refusal(self.snapshot, name, version)

    def refresh(self, pinned: Key | None = None) -> None:
        """Read the store again. Whatever goes wrong, the models that are loaded keep serving."""
        with self._refreshing:
            before = self.snapshot
            try:
                self.snapshot = self._read_store(before, pinned)
            except Exception as error:
                self._metrics.store_errors.inc()
                if str(error) != self._store_fault:
                    log.error("%s", error, exc_info=not isinstance(error, StoreError))
                self._store_fault = str(error)
            else:
                self._store_fault = ""
                self._report(before, self.snapshot)

    def _refresh_within(self, seconds: float, pinned: Key | None = None) -> None:
        refreshing = threading.Thread(target=self.refresh, args=(pinned,), daemon=True)
        refreshing.start()
        refreshing.join(seconds)
        if refreshing.is_alive():
            self._store_fault = f"The store took over {seconds:g} s to answer."
            log.warning("%s", self._store_fault)

    def _read_store(self, before: Snapshot, pinned: Key | None) -> Snapshot:
        index = self._store.index()
        after = Snapshot(index.versions, taken_at=time.monotonic(), unreadable=index.unreadable)
        if not after.versions:  # A volume that has come unmounted looks just like this.
            empty = f"The store {self._store.location} is empty. Publish a model to it."
            raise StoreError(next(iter(index.unreadable.values()), empty))
        for name, reason in index.unreadable.items():
            if name in before.versions:
                after.versions[name] = before.versions[name]
            if name not in before.unreadable:
                log.error("%s", reason, extra={"facts": {"model": name}})
                self._metrics.load_failures.labels(name, "unreadable").inc()
        for name, versions in after.versions.items():
            for version in reversed(versions):
                if model := self._load((name, version), before, after):
                    after.newest[name] = model
                    break
        superseded = [(name, model.version) for name, model in before.newest.items()]
        for key in (*superseded, *filter(None, [pinned])):
            if key not in after.held and key not in self._older and _is_listed(key, after):
                self._older.append(key)
        for key in self._older:
            if _is_listed(key, after) and key not in after.stamps:
                self._load(key, before, after)
        return after

    def _load(self, key: Key, before: Snapshot, after: Snapshot) -> FittedModel | None:
        """Put one version into `after`. A copy in memory outlives damage to its files."""
        model, is_unreadable = before.held.get(key), key[0] in after.unreadable
        stamp = before.stamps.get(key, "") if is_unreadable else self._store.stamp(*key)
        if not is_unreadable and (
            model is None or stamp != before.stamps[key] or key in before.unusable
        ):
            try:
                model = self._store.load(*key)
            except ModelNotFoundError:  # It was withdrawn a moment ago.
                return None
            except UnusableVersionError as error:
                after.unusable[key] = str(error)
                if key not in before.unusable:
                    log.error("%s", error, extra={"facts": {"model": key[0], "version": key[1]}})
                    self._metrics.load_failures.labels(key[0], error.fault).inc()
        after.stamps[key] = stamp
        if model:
            after.held[key] = model
        return model

    def _report(self, before: Snapshot, after: Snapshot) -> None:
        self._metrics.store_read.set_to_current_time()
        self._metrics.loaded.set(len(after.newest))
        for name in sorted(
            {*before.versions, *after.versions, *before.unreadable, *after.unreadable}
        ):
            model = after.newest.get(name)
            version = model.version if model else 0
            skipped = sum(n == name and v >= version for n, v in after.unusable)
            skipped += name in after.unreadable
            self._metrics.version.labels(name).set(version)
            self._metrics.skipped.labels(name).set(skipped)
            if model is not before.newest.get(name):
                news = f"Serving {name} version {version}" if model else f"No longer serving {name}"
                log.info("%s", news, extra={"facts": {"model": name, "version": version}})
                if model:
                    self._metrics.expect(model)


def _is_listed(key: Key, snapshot: Snapshot) -> bool:
    return key[1] in snapshot.versions.get(key[0], ())


def _refusal(snapshot: Snapshot, name: str, version: int | None) -> Exception:
    listed, usable = snapshot.versions.get(name, []), snapshot.usable_versions(name)
    if name in snapshot.unreadable:
        detail = f"The folder of {name} cannot be read. The log has the cause."
    elif not snapshot.newest:
        detail = "No model is loaded. Publish one to the store, or see the log for the cause."
    elif not listed:
        return NotFound(
            f"There is no model {name!r:.80}. Choose from: {', '.join(snapshot.newest)}."
        )
    elif version is not None and version not in listed:
        return NotFound(
            f"{name} has no version {version}, or it was withdrawn. Leave version out for the "
            f"newest, or choose from: {', '.join(map(str, usable))}."
        )
    else:
        unreachable = "That version is not loaded, and the store is not answering. Try again."
        detail = snapshot.unusable.get((name, version or listed[-1]), unreachable)
    return ServiceUnavailable(detail, retry_after=limits.RETRY_SECONDS)
