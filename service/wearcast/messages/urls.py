"""The one parser of URLs, which also hides their secrets.

A database driver is given the user and the password that this parser found, so the password that
is hidden is always the password that was used. Every error and every log line passes through
`masked`.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import quote, unquote

_SCHEME = re.compile(r"[A-Za-z][\w+.-]+(?:://|::)")
_HOST = re.compile(r"(?:\[[^\]]*\]|[^:/?&=]*)(?::\d*)?(?P<path>/.*)?", re.DOTALL)
_PARAMETER = re.compile(r"\?[\w.-]+=")
_SECRET_PARAMETER = re.compile(
    r"(?i)(?:pass\w*|pwd|secret\w*|token|sig\w*|key|credential)=([^&;\s]+)"
)
# A URL that was taken for a path has lost one of its two slashes.
_URL_IN_TEXT = re.compile(r"(?P<mark>:/{1,2})(?P<rest>\S*[^\s.,:;)'\"])")
# These two find the secrets of what is not quite a URL, such as one with a space or with no colon.
_PARAMETER_IN_TEXT = re.compile(
    r"(?i)(\b(?:password|pwd)|(?<=[?&])[\w-]*(?:secret|token|sig|key|credential)\w*)=[^&;\s]+"
)
_PASSWORD_IN_TEXT = re.compile(r"(/[^\s/:]+):\S+@")
# In these schemes, the name before the @ is a storage container and not a user.
_CONTAINER_SCHEMES = ("abfs", "abfss", "az")
_MASK = "***"


def is_url(text: str) -> bool:
    return bool(_SCHEME.match(text)) and "://" in text


@dataclass(frozen=True)
class Url:
    """A URL in its parts. Neither `str` nor `repr` shows the user, the password or the query."""

    scheme: str
    location: str
    """The host, the port and the path."""
    user: str | None = field(default=None, repr=False)
    password: str | None = field(default=None, repr=False)
    query: str = field(default="", repr=False)
    """The parameters with their leading question mark, or nothing."""

    @classmethod
    def parse(cls, text: str) -> Self:
        """Split a URL whose user and password may be pasted as they are, with @, / or ? in them."""
        scheme, _, rest = text.partition("://")
        start = _start_of_query(rest)
        credentials, location = _split_credentials(rest[:start])
        if credentials is None or (scheme in _CONTAINER_SCHEMES and ":" not in credentials):
            return cls(scheme, rest[:start], query=rest[start:])
        user, colon, password = credentials.partition(":")
        return cls(scheme, location, user, password if colon else None, rest[start:])

    def __str__(self) -> str:
        if self.password and re.match(r"\d+/", self.password):
            # This may instead be a port and part of a path, so the reader is told of the gap.
            return f"{self.scheme}://{_MASK}@{self.location}"
        return f"{self.scheme}://{self.location}"

    @property
    def secrets(self) -> set[str]:
        """The password and the secret parameters, in each spelling that a library might quote."""
        values = [
            self.password,
            *_SECRET_PARAMETER.findall(self.query),
            *_SECRET_PARAMETER.findall(unquote(self.query)),
        ]
        return {
            spelling
            for value in values
            if value
            for spelling in (value, unquote(value), quote(value, safe="%"), repr(value)[1:-1])
        }


def shown(place: str) -> str:
    """Return a URL without its user, password and query. A path is returned as it is."""
    return str(Url.parse(place)) if "://" in place else place


def masked(text: str, urls: Iterable[str] = ()) -> str:
    """Return the text without the password or the query of any URL in it.

    The secrets of `urls` are also hidden where the text quotes them on their own, as a driver may.
    """
    for url in urls:
        text = text.replace(url, shown(url))
        for secret in sorted(Url.parse(url).secrets, key=len, reverse=True):
            text = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", _MASK, text)
    text = _URL_IN_TEXT.sub(_without_secrets, text)
    text = _PARAMETER_IN_TEXT.sub(rf"\1={_MASK}", text)
    return _PASSWORD_IN_TEXT.sub(rf"\1:{_MASK}@", text)


def _without_secrets(match: re.Match[str]) -> str:
    url = Url.parse(f"://{match['rest']}")
    if url.password is None and "=" not in url.query:
        return match[0]
    return match["mark"] + url.location


def _split_credentials(address: str) -> tuple[str | None, str]:
    """Split at the last @, unless that is in the path, as in `bucket/ann@plant.com.csv`."""
    credentials, at_sign, location = address.rpartition("@")
    user = credentials.partition(":")[0]
    if not at_sign or "/" in user:
        return None, address
    return credentials, location


def _start_of_query(rest: str) -> int:
    """Return the position of the ? that begins the query, as opposed to a ? in a password.

    A ? begins the query if no @ follows it. Otherwise it must stand between a host and a parameter,
    and the URL's path must not come after that @.
    """
    last_at_sign = rest.rfind("@")
    tail = _HOST.fullmatch(rest[last_at_sign + 1 :])
    for match in re.finditer(r"\?", rest):
        start = match.start()
        if start > last_at_sign:
            return start
        host = _HOST.fullmatch(_split_credentials(rest[:start])[1])
        if host and _PARAMETER.match(rest, start) and (host["path"] or not (tail and tail["path"])):
            return start
    return len(rest)
