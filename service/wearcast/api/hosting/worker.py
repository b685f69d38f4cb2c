"""gunicorn's asyncio worker, made to end connections cleanly.

Left alone, it waits for ever for a connection's first request. When stopping, it waits out idle
connections, and drops busy ones that it has just promised to keep. It has no setting for any of
these, so this reaches into its internals.
"""

import asyncio
from typing import Any
from weakref import WeakSet

from gunicorn.asgi.protocol import ASGIProtocol
from gunicorn.workers import gasgi

_LINGER_SECONDS = 1
"""When stopping: long enough for a request that is already on its way."""
_NOTICE_SECONDS = 0.5
"""Before stopping: long enough for the answers that promised to keep a connection to be sent."""


class Connection(ASGIProtocol):  # type: ignore[misc]
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        self.worker.connections.add(self)
        self._arm_keepalive_timer()

    def close_when_idle(self) -> None:
        self._keepalive = _LINGER_SECONDS
        if self._awaiting_request:
            self._arm_keepalive_timer()

    def _will_close(self, *arguments: Any) -> bool:
        return bool(self.worker.stopping or super()._will_close(*arguments))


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
