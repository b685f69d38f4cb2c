"""URLs: opening them with fsspec, and showing them without their secrets."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import quote, unquote

from wearcast.errors import InputError, WearcastError
from wearcast.extras import require

_SCHEME = re.compile(r"[A-Za-z][\w+.-]+(?:://|::)")
_USER = re.compile(r"(?<=://)(?P<user>[^:/@]*):(?P<password>.*)@|(?<=://)[^/@]*@", re.DOTALL)
_SECRET = re.compile(r"(?i)(?:pass\w*|pwd|secret\w*|token|sig\w*|key|credential)=([^&;\s]+)")
_DRIVERS = {
    "s3": ("s3fs", "s3"),
    "s3a": ("s3fs", "s3"),
    "gs": ("gcsfs", "gcs"),
    "gcs": ("gcsfs", "gcs"),
    "az": ("adlfs", "azure"),
    "abfs": ("adlfs", "azure"),
    "abfss": ("adlfs", "azure"),
    "http": ("aiohttp", "http"),
    "https": ("aiohttp", "http"),
}
"""By scheme, the module and the extra that brings it."""


def is_url(text: str) -> bool:
    return bool(_SCHEME.match(text)) and "://" in text


def shown(url: str) -> str:
    """Without its user, password and query."""
    return _USER.sub("", _split(url)[0]) if "://" in url else url


def with_password_quoted(url: str) -> str:
    """A password is often pasted as it is, with an @ that would be taken for the host's."""
    start, query = _split(url)
    found = _USER.search(start)
    if not (found and found["password"]):
        return url
    first, last = found.span("password")
    return start[:first] + quote(found["password"], safe="%") + start[last:] + query


def without_secrets(text: str, url: str) -> str:
    """What a library said of `url`, fit to be shown."""
    start, query = _split(url)
    found = _USER.search(start)
    secrets = [
        *_SECRET.findall(query),
        *_SECRET.findall(unquote(query)),
        found and found["password"],
    ]
    forms = {form for s in secrets if s for form in (s, unquote(s), quote(s, safe="%"))}
    text = text.replace(url, shown(url)).replace(query, "")
    for form in sorted(forms, key=len, reverse=True):
        text = re.sub(rf"(?<!\w){re.escape(form)}(?!\w)", "***", text)
    return text


def quoted(said: object, url: str) -> str:
    """Its first line, since the rest is a provider's own records."""
    return without_secrets(str(said), url).strip().partition("\n")[0].rstrip(".\r")


def without_passwords(text: str) -> str:
    """For text that may quote any URL, even as a path, which has lost a slash."""
    text = re.sub(r"\?[\w.-]+=\S*\w", "", text)
    return re.sub(r"(:/{1,2}[^\s:/@]*:)\S*@", r"\1***@", text)


def _split(url: str) -> tuple[str, str]:
    """At the ? that begins a query, and not at one in a password."""
    query = re.search(r"\?(?:[\w.-]+=.*|[^@]*)$", url, re.DOTALL)
    return (url[: query.start()], query[0]) if query else (url, "")


def file_system(url: str, field: str) -> tuple[Any, str]:
    """A new client, with the path in it. Credentials come from the provider's usual environment."""
    scheme = url.partition("://")[0].rpartition("::")[2]
    module, extra = _DRIVERS.get(scheme, ("fsspec", "http"))
    require(module, extra, f"A URL that begins {scheme}://")
    fsspec = require("fsspec", extra, "A URL")
    fresh = {} if module == "aiohttp" else {"use_listings_cache": False}
    try:
        files, path = fsspec.url_to_fs(url, skip_instance_cache=True, **fresh)
    except Exception as error:  # Each client library has exceptions of its own.
        raise InputError(
            f"{shown(url)} cannot be opened ({quoted(error, url)}). Give a path, or "
            "a URL such as s3://bucket/models with its credentials in the environment.",
            field,
        ) from None
    return files, path


@contextmanager
def explained(url: str, done: str, field: str) -> Iterator[None]:
    """Turn whatever a client raises into one message."""
    try:
        yield
    except WearcastError:
        raise
    except Exception as error:
        missing = isinstance(error, FileNotFoundError)
        cause = (error.__cause__ or "it does not exist") if missing else error
        said = quoted(cause, url) or type(cause).__name__
        raise InputError(
            f"{shown(url)} cannot be {done}: {said}. Check the URL and your access to it.", field
        ) from None
