"""One version of a model as files. Reading them never runs code.

    arrays.npz    the draws and the training readings, as plain arrays
    model.json    {"format": 1, "model": {...}, "sha256": {"model": ..., "arrays.npz": ...}}

The name and the version number are those of the folders, so a version can be copied anywhere.
"""

import hashlib
import io
import json
from collections.abc import Callable
from typing import Literal

import numpy as np

from wearcast.errors import WearcastError
from wearcast.families.registry import from_record
from wearcast.prognosis.facts import Json
from wearcast.prognosis.fitted import FittedModel

FORMAT = 3
"""The newest that can be read. A model is written in the oldest that holds all of it."""
ARRAYS = "arrays.npz"
MANIFEST = "model.json"

Fault = Literal["incomplete", "damaged", "newer_format"]


class UnusableVersionError(WearcastError):
    """A version is in the store and cannot be used."""

    def __init__(self, message: str, fault: Fault = "damaged") -> None:
        super().__init__(message)
        self.fault = fault


def encode(model: FittedModel) -> dict[str, bytes]:
    """The files in the order to write them: a version is whole once its manifest is there."""
    record, arrays = model.to_record()
    # A diagnostic that came out as NaN is no reason to lose a fit. It is kept as null.
    record = json.loads(json.dumps(record), parse_constant=lambda _: None)
    packed = io.BytesIO()
    np.savez_compressed(packed, allow_pickle=False, **arrays)
    sums = _checksums(record, packed.getvalue())
    manifest = {"format": model.least_format, "sha256": sums, "model": record}
    return {ARRAYS: packed.getvalue(), MANIFEST: f"{json.dumps(manifest, indent=1)}\n".encode()}


def decode(read: Callable[[str], bytes]) -> FittedModel:
    """The model whose files `read` gives by name."""
    try:
        return _decode(read)
    except FileNotFoundError:
        raise UnusableVersionError(f"it lacks {MANIFEST} or {ARRAYS}", "incomplete") from None
    except (PermissionError, IsADirectoryError) as error:  # This version, not the whole store.
        raise UnusableVersionError(
            f"its files cannot be read ({error.strerror or error})"
        ) from None
    except (OSError, UnusableVersionError):
        raise
    except Exception as error:  # The parsers of JSON, ZIP and NPY each fail in their own ways.
        raise UnusableVersionError(f"its files make no model ({error!r:.200})") from error


def _decode(read: Callable[[str], bytes]) -> FittedModel:
    manifest = json.loads(read(MANIFEST))
    if manifest["format"] > FORMAT:
        raise UnusableVersionError(
            f"it is in format {manifest['format']}, which needs a later release of wearcast",
            "newer_format",
        )
    packed = read(ARRAYS)
    if manifest["sha256"] != _checksums(manifest["model"], packed):
        raise UnusableVersionError("its files do not match their checksums")
    with np.load(io.BytesIO(packed), allow_pickle=False) as arrays:
        return from_record(manifest["model"], dict(arrays))


def _checksums(record: Json, packed: bytes) -> dict[str, str]:
    """The record is summed in a canonical form, so line endings and indentation do not count."""
    canonical = json.dumps(record, separators=(",", ":"), allow_nan=False).encode()
    return {
        "model": hashlib.sha256(canonical).hexdigest(),
        ARRAYS: hashlib.sha256(packed).hexdigest(),
    }
