"""API keys. Only their digests are kept, and those are compared in constant time."""

import hashlib
import hmac
import logging
import os
import time
from pathlib import Path
from typing import Self

from flask import Request
from werkzeug.datastructures import WWWAuthenticate
from werkzeug.exceptions import Unauthorized

from wearcast.errors import WearcastError

HEADER = "X-API-Key"

log = logging.getLogger(__name__)


class Keys:
    """These are the keys given directly and those in a file, which is reread to allow rotation."""

    def __init__(self, given: str = "", file: Path | None = None, reread_seconds: float = 5.0):
        self._given, self._file, self._reread_seconds = given, file, reread_seconds
        try:
            self._read()
        except OSError as error:
            raise WearcastError(
                f"The API keys in {file} cannot be read: {error.strerror}. "
                "Check WEARCAST_API_KEYS_FILE."
            ) from None
        if not self._digests:
            raise WearcastError(
                "API keys are asked for, but none is given. Put one in WEARCAST_API_KEYS or "
                "WEARCAST_API_KEYS_FILE, or unset both to serve without keys."
            )

    @classmethod
    def from_environment(cls) -> Self | None:
        """Return the keys, or None if neither variable is set.

        A variable that is set but empty is an error, since an empty secret must not open the
        service.
        """
        given, file = os.environ.get("WEARCAST_API_KEYS"), os.environ.get("WEARCAST_API_KEYS_FILE")
        if given is None and file is None:
            return None
        return cls(given or "", Path(file) if file else None)

    def check(self, request: Request) -> None:
        if self._file and time.monotonic() - self._read_at >= self._reread_seconds:
            try:
                self._read()
            except OSError as error:
                log.warning("The API keys could not be read again; the last ones stay: %s", error)
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        offered = request.headers.get(HEADER) or (token if scheme.lower() == "bearer" else "")
        digest = hashlib.sha256(offered.strip().encode("latin-1", "replace")).digest()
        if not sum(hmac.compare_digest(digest, known) for known in self._digests):
            cause = "That API key is not known." if offered else "An API key is needed."
            raise Unauthorized(
                f"{cause} Send one as 'Authorization: Bearer KEY' or '{HEADER}: KEY'.",
                www_authenticate=WWWAuthenticate("Bearer", {"realm": "wearcast"}),
            )

    def _read(self) -> None:
        self._read_at = time.monotonic()
        lines = self._file.read_bytes().splitlines() if self._file else []
        kept = [line for line in lines if not line.lstrip().startswith(b"#")]
        keys = b" ".join([os.fsencode(self._given), *kept]).replace(b",", b" ").split()
        self._digests = [hashlib.sha256(key).digest() for key in keys]
