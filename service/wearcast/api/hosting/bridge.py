"""Running the Flask application behind gunicorn's event loop.

A WSGI worker gives each client a thread from its first byte, so a few slow ones starve the rest,
probes included. Here the loop does all the waiting, and Flask sees a request only once it is whole.
The adapters in asgiref and a2wsgi have no deadline, no bound on memory and only one queue.
"""

import asyncio
import io
import re
import sys
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any
from wsgiref.types import WSGIApplication, WSGIEnvironment

from werkzeug.exceptions import (
    ClientDisconnected,
    HTTPException,
    RequestEntityTooLarge,
    RequestTimeout,
    ServiceUnavailable,
)

from wearcast.api import limits
from wearcast.api.hosting.balance import Balance

Message = dict[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]

RECEIVED_AT = "wearcast.received_at"
REFUSAL = "wearcast.refusal"
"""This key of the WSGI environment holds an error for the application to raise, log and count."""

_AUTHORITY = re.compile(r"^https?://[^/]*/?", re.IGNORECASE)
"""A proxy may send the whole URL, and a server must accept it (RFC 9112, §3.2.2)."""
_SMALL_BYTES = 64 * 2**10
"""A body up to this size is never refused for lack of room, and may queue with single units."""
_BUFFERED_BYTES = 4 * limits.BODY_BYTES
"""A worker holds this many bytes of request bodies before it turns the large ones away."""
_DISCARD_SECONDS = 5
"""The rest of a refused body is read for this long, so that the client can see the refusal."""


class Bridge:
    """This ASGI application reads each request whole, and then passes it to the WSGI one."""

    def __init__(self, app: WSGIApplication, balance: Balance | None = None) -> None:
        self._app, self._balance = app, balance or Balance()
        self._buffered = 0
        # Each lane has one thread, since Python runs only one at a time. With separate lanes, a
        # fleet does not hold up single units, and neither holds up the metrics.
        self._lanes = {name: ThreadPoolExecutor(1, name) for name in ("pages", "units", "bulk")}

    async def __call__(self, scope: Message, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await send({"type": "websocket.close"})
            return
        scope = scope | {"path": _AUTHORITY.sub("/", scope["path"])}
        environ, body = _environ(scope), io.BytesIO()
        try:
            try:
                await self._read(receive, body, int(environ.get("CONTENT_LENGTH") or 0))
            except HTTPException as refusal:
                environ[REFUSAL] = refusal
            finally:
                size = body.tell()
            body.seek(0)
            environ |= {"wsgi.input": body, "CONTENT_LENGTH": str(size)}
            environ[RECEIVED_AT] = time.perf_counter()
            if REFUSAL in environ or scope["path"].startswith("/health/"):
                start, content = self._respond(environ)
            else:
                lane = self._lanes[_lane(scope, size)]
                with self._balance.working():
                    start, content = await asyncio.wrap_future(lane.submit(self._respond, environ))
        finally:
            self._buffered -= size
            body.close()
        if REFUSAL in environ or self._balance.uneven:
            start["headers"].append((b"connection", b"close"))
        await send(start)
        await send({"type": "http.response.body", "body": content})
        if REFUSAL in environ:
            await _discard(receive)

    async def _read(self, receive: Receive, body: io.BytesIO, declared: int) -> None:
        more = True
        try:
            async with asyncio.timeout(limits.BODY_SECONDS):
                while more and max(declared, body.tell()) <= limits.BODY_BYTES:
                    message = await receive()
                    if message["type"] != "http.request":
                        raise ClientDisconnected("The body ended early. Send all of it.")
                    self._buffered += body.write(message["body"])
                    if body.tell() > _SMALL_BYTES and self._buffered > _BUFFERED_BYTES:
                        busy = "Too many large requests are waiting. Try again shortly."
                        raise ServiceUnavailable(busy, retry_after=limits.RETRY_SECONDS)
                    more = message.get("more_body", False)
        except TimeoutError:
            raise RequestTimeout(f"Send the whole body within {limits.BODY_SECONDS} s.") from None
        if max(declared, body.tell()) > limits.BODY_BYTES:
            raise RequestEntityTooLarge

    def _respond(self, environ: WSGIEnvironment) -> tuple[Message, bytes]:
        start: Message = {"type": "http.response.start"}

        def start_response(status: str, headers: list[tuple[str, str]], _: Any = None) -> Any:
            start["status"] = int(status[:3])
            start["headers"] = [(k.encode("latin-1"), v.encode("latin-1")) for k, v in headers]

        chunks = self._app(environ, start_response)
        try:
            return start, b"".join(chunks)
        finally:
            if hasattr(chunks, "close"):
                chunks.close()


def _lane(scope: Message, size: int) -> str:
    if scope["method"] != "POST":
        return "pages"
    return "bulk" if size > _SMALL_BYTES or scope["path"].endswith("/fleet") else "units"


def _environ(scope: Message) -> WSGIEnvironment:
    host, port = scope["server"]
    environ = {
        "REQUEST_METHOD": scope["method"],
        "SCRIPT_NAME": "",
        "PATH_INFO": scope["path"].encode(errors="replace").decode("latin-1"),
        "QUERY_STRING": scope["query_string"].decode("latin-1"),
        "SERVER_NAME": host,
        "SERVER_PORT": str(port),
        "SERVER_PROTOCOL": f"HTTP/{scope['http_version']}",
        "REMOTE_ADDR": (scope["client"] or ("",))[0],
        "wsgi.version": (1, 0),
        "wsgi.url_scheme": scope["scheme"],
        "wsgi.errors": sys.stderr,
        "wsgi.input_terminated": True,
        "wsgi.multithread": True,
        "wsgi.multiprocess": True,
        "wsgi.run_once": False,
    }
    for raw_name, value in scope["headers"]:
        name = raw_name.decode("latin-1").upper().replace("-", "_")
        key = name if name in ("CONTENT_TYPE", "CONTENT_LENGTH") else f"HTTP_{name}"
        environ[key] = value.decode("latin-1")
    return environ


async def _discard(receive: Receive) -> None:
    """Drop the rest of a body. Closing on a client that is sending would hide the refusal."""
    with suppress(TimeoutError):
        async with asyncio.timeout(_DISCARD_SECONDS):
            while (await receive()).get("more_body"):
                pass
