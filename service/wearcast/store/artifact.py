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
from wearcast.messages.codes import of_models
from wearcast.prognosis.facts import Json
from wearcast.prognosis.fitted import FittedModel

# This is the newest format that can be read. A model is written in the oldest format that holds
# all of it, so that earlier releases can read as many models as possible.
NEWEST_FORMAT = 4
ARRAYS = "arrays.npz"
MANIFEST = "model.json"

# A fault is the reason why a version cannot be used.
Fault = Literal["incomplete", "damaged", "newer_format"]


class UnusableVersionError(WearcastError):
    """A version is in the store and cannot be used."""

    def __init__(self, message: str, fault: Fault = "damaged") -> None:
        super().__init__(message)
        self.fault = fault


def encode(model: FittedModel) -> dict[str, bytes]:
    """Return a model's files by name, in the order to write them.

    The manifest comes last, so a version is whole once its manifest is there.
    """
    record, arrays = model.to_record()
    # A diagnostic that came out as NaN is no reason to lose a fit. It is kept as null.
    record = json.loads(json.dumps(record), parse_constant=lambda _: None)
    buffer = io.BytesIO()
    np.savez_compressed(buffer, allow_pickle=False, **arrays)
    packed_arrays = buffer.getvalue()
    manifest = {
        "format": _format_of(model),
        "sha256": _checksums(record, packed_arrays),
        "model": record,
    }
    return {ARRAYS: packed_arrays, MANIFEST: f"{json.dumps(manifest, indent=1)}\n".encode()}


def _format_of(model: FittedModel) -> int:
    """Return the oldest format whose readers would neither misread the model nor drop a doubt."""
    of_doubts = (of_models.DOUBTS[doubt.code].least_format for doubt in model.doubts)
    return max([model.least_format, *of_doubts])


def decode(read: Callable[[str], bytes]) -> FittedModel:
    """Return the model whose files `read` gives by name.

    A fault in this version raises `UnusableVersionError`. A failure of the whole store, such as a
    lost connection, stays an `OSError`.
    """
    try:
        return _decode(read)
    except FileNotFoundError:
        raise UnusableVersionError(f"it lacks {MANIFEST} or {ARRAYS}", "incomplete") from None
    except (PermissionError, IsADirectoryError) as error:
        raise UnusableVersionError(
            f"its files cannot be read ({error.strerror or error})"
        ) from None
    except (OSError, UnusableVersionError):
        raise
    except Exception as error:  # The parsers of JSON, ZIP and NPY each fail in their own ways.
        raise UnusableVersionError(f"its files make no model ({error!r:.200})") from error


def _decode(read: Callable[[str], bytes]) -> FittedModel:
    manifest = json.loads(read(MANIFEST))
    if manifest["format"] > NEWEST_FORMAT:
        raise UnusableVersionError(
            f"it is in format {manifest['format']}, which needs a later release of wearcast",
            "newer_format",
        )
    packed_arrays = read(ARRAYS)
    if manifest["sha256"] != _checksums(manifest["model"], packed_arrays):
        raise UnusableVersionError("its files do not match their checksums")
    with np.load(io.BytesIO(packed_arrays), allow_pickle=False) as arrays:
        return from_record(manifest["model"], dict(arrays))


def _checksums(record: Json, packed_arrays: bytes) -> dict[str, str]:
    """Return the SHA-256 of each part. The record's ignores line endings and indentation."""
    canonical = json.dumps(record, separators=(",", ":"), allow_nan=False).encode()
    return {
        "model": hashlib.sha256(canonical).hexdigest(),
        ARRAYS: hashlib.sha256(packed_arrays).hexdigest(),
    }
