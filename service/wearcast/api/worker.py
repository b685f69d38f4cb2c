"""gunicorn's asyncio worker, made to let go of idle connections.

Left alone, it waits for ever for a connection's first request, and when stopping it waits out
every kept-alive connection. It has no setting for either, so this reaches into its internals.
"""

import asyncio
from typing import Any
from weakref import WeakSet

from gunicorn.asgi.protocol import ASGIProtocol
from gunicorn.workers import gasgi

_LINGER_SECONDS = 1
"""When stopping: long enough for a request that is already on its way."""


class Connection(ASGIProtocol):  # type: ignore[misc]
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        self.worker.connections.add(self)
        self._arm_keepalive_timer()

    def close_when_idle(self) -> None:
        self._keepalive = _LINGER_SECONDS
        if self._awaiting_request:
            self._arm_keepalive_timer()


class Worker(gasgi.ASGIWorker):  # type: ignore[misc]
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.connections: WeakSet[Connection] = WeakSet()

    def run(self) -> None:
        gasgi.ASGIProtocol = Connection
        super().run()

    async def _shutdown(self) -> None:
        for connection in self.connections:
            connection.close_when_idle()
        await super()._shutdown()
