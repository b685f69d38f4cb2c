"""gunicorn's asyncio worker, made to end connections cleanly.

Left alone, it waits for ever for a connection's first request. When stopping, it waits out idle
connections, and drops busy ones that it has just promised to keep. It gives no answer to a client
that has shut its own side. There is no setting for any of these, so this reaches into its
internals, and pyproject.toml pins its exact version.
"""

import asyncio
from typing import Any
from weakref import WeakSet

from gunicorn.asgi.protocol import ASGIProtocol
from gunicorn.workers import gasgi

_LINGER_SECONDS = 1
"""A stopping worker keeps an idle connection this long, for a request that is on its way."""
_NOTICE_SECONDS = 0.5
"""A worker waits this long before stopping, to send answers that promised to keep a connection."""


class Connection(ASGIProtocol):  # type: ignore[misc]
    _finished_sending = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        self.worker.connections.add(self)
        self._arm_keepalive_timer()

    def eof_received(self) -> bool:
        """Say whether to stay open. A client that has sent a whole request may be listening."""
        body = self._body_receiver
        self._finished_sending = self._current_request is not None and bool(body and body._complete)
        return self._finished_sending

    def close_when_idle(self) -> None:
        self._keepalive = _LINGER_SECONDS
        if self._awaiting_request:
            self._arm_keepalive_timer()

    def _will_close(self, *arguments: Any) -> bool:
        return bool(
            self.worker.stopping or self._finished_sending or super()._will_close(*arguments)
        )


class Worker(gasgi.ASGIWorker):  # type: ignore[misc]
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.connections: WeakSet[Connection] = WeakSet()
        self.stopping = False

    def run(self) -> None:
        gasgi.ASGIProtocol = Connection
        super().run()

    def handle_exit_signal(self) -> None:
        self.stopping = True
        self.loop.call_later(_NOTICE_SECONDS, super().handle_exit_signal)

    async def _shutdown(self) -> None:
        for connection in self.connections:
            connection.close_when_idle()
        await super()._shutdown()
