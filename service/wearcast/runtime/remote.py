"""Files at a URL, through fsspec. Credentials come from each provider's usual environment."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import quote, urlsplit

from wearcast.errors import InputError, WearcastError
from wearcast.messages.urls import masked, shown
from wearcast.runtime.extras import require

# This maps each scheme to the module that speaks it, and to the extra that installs that module.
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
# A download may take any time in all, but a server that says nothing for this long is given up.
SILENCE_SECONDS = 300
# A write check always uses this name, so a writer who may not delete leaves only one such file.
WRITE_CHECK_FILE = ".write-check"


def is_web(url: str) -> bool:
    return url.startswith(("http://", "https://"))


def driver_of(scheme: str) -> str:
    """Return a name that is the same for every spelling of a scheme, as for s3 and s3a."""
    return _DRIVERS[scheme][0] if scheme in _DRIVERS else scheme


def file_system(url: str, field: str) -> tuple[Any, str]:
    """Return a new fsspec client for the URL, and the URL's path within that client."""
    scheme = url.partition("://")[0].rpartition("::")[2]
    module, extra = _DRIVERS.get(scheme, ("fsspec", "http"))
    require(module, extra, f"A URL that begins {scheme}://")
    fsspec = require("fsspec", extra, "A URL")
    try:
        if is_web(url):  # `url_to_fs` would take a :: in the query for a chain of two URLs.
            options = _web_options()
            return fsspec.filesystem(scheme, skip_instance_cache=True, **options), _escaped(url)
        if module == "aiohttp":  # The last link of a chain is on the web.
            options = {scheme: {"client_kwargs": _web_options()["client_kwargs"]}}
        else:
            options = {"use_listings_cache": False}
        files, path = fsspec.url_to_fs(url, skip_instance_cache=True, **options)
    except Exception as error:  # Each client library has exceptions of its own.
        raise InputError(
            f"{shown(url)} cannot be opened ({first_line(error, url)}). Give a path, or "
            "a URL such as s3://bucket/models with its credentials in the environment.",
            field,
        ) from None
    return files, path


def check_folder_writable(files: Any, folder: str) -> None:
    """Write an empty file in the folder, and remove it again if that is allowed."""
    probe = f"{folder.rstrip('/')}/{WRITE_CHECK_FILE}"
    files.pipe_file(probe, b"")
    with suppress(Exception):  # Each client library has exceptions of its own.
        files.rm_file(probe)


@contextmanager
def explained(url: str, done: str, field: str) -> Iterator[None]:
    """Turn whatever a client raises into one message, which says that the URL cannot be `done`."""
    try:
        yield
    except WearcastError:
        raise
    except Exception as error:
        missing = isinstance(error, FileNotFoundError)
        cause = (error.__cause__ or "it does not exist") if missing else error
        reason = first_line(cause, url) or type(cause).__name__
        raise InputError(
            f"{shown(url)} cannot be {done}: {reason}. Check the URL and your access to it.", field
        ) from None


def first_line(error: object, url: str) -> str:
    """Return the first line of a client's error, masked. The rest is the provider's own records."""
    return masked(str(error), [url]).strip().partition("\n")[0].rstrip(".\r")


def _web_options() -> dict[str, Any]:
    """Send URLs exactly as they were signed, honour HTTP_PROXY, and limit only silence."""
    aiohttp = require("aiohttp", "http", "A URL on the web")
    timeout = aiohttp.ClientTimeout(
        total=None, sock_connect=SILENCE_SECONDS, sock_read=SILENCE_SECONDS
    )

    def escaped_request(method: str, url: Any, **options: Any) -> Any:
        """A redirect is not requoted either, so a space in one must be escaped here."""
        return aiohttp.ClientRequest(method, type(url)(_escaped(str(url)), encoded=True), **options)

    session = {
        "timeout": timeout,
        "trust_env": True,
        "requote_redirect_url": False,
        "request_class": escaped_request,
    }
    return {"encoded": True, "client_kwargs": session}


def _escaped(url: str) -> str:
    """Escape what a URL may not hold, such as a space, and leave every other character alone."""
    parts = urlsplit(url)
    origin = require("yarl", "http", "A URL on the web").URL(f"{parts.scheme}://{parts.netloc}")
    target = f"{parts.path}?{parts.query}" if parts.query else parts.path
    target = re.sub(r"%(?![0-9A-Fa-f]{2})", "%25", target)
    return str(origin) + quote(target, safe="%/:?&=@+,;$!*'()[]")
