import gc
import os

import click

from wearcast.cli.options import store_option
from wearcast.errors import WearcastError
from wearcast.runtime import cpus


@click.command()
@store_option
@click.option(
    "--host",
    default="127.0.0.1",
    envvar="WEARCAST_HOST",
    show_default=True,
    help="The address to listen on.",
)
@click.option(
    "--port",
    default=8000,
    type=click.IntRange(0, 65535),
    show_default=True,
    help="The port to listen on.",
)
@click.option(
    "--workers",
    type=click.IntRange(min=1),
    envvar="WEARCAST_WORKERS",
    help="How many worker processes to run. By default one for each core of the CPU limit "
    "or, with no limit, up to four.",
)
@click.option(
    "--reload-seconds",
    default=5.0,
    type=click.FloatRange(0.05, 86_400),
    envvar="WEARCAST_RELOAD_SECONDS",
    show_default=True,
    help="How often to look for new and withdrawn versions.",
)
@click.option(
    "--log-level",
    default="info",
    type=click.Choice(["debug", "info", "warning", "error"], case_sensitive=False),
    envvar="WEARCAST_LOG_LEVEL",
    show_default=True,
    help="The least severe messages to log.",
)
def serve(
    store: str | None,
    host: str,
    port: int,
    workers: int | None,
    reload_seconds: float,
    log_level: str,
) -> None:
    """Serve the models in a store over HTTP, with a console at /.

    To require API keys, set WEARCAST_API_KEYS or WEARCAST_API_KEYS_FILE.
    """
    if os.name != "posix":
        raise WearcastError("gunicorn does not run on Windows. Serve from WSL or a container.")
    gc.disable()  # Imports make no garbage, and looking for it is slow. `server.run` undoes this.

    from flask import Flask

    from wearcast.api.app import create_app
    from wearcast.api.catalog import Catalog
    from wearcast.api.hosting import server
    from wearcast.api.keys import Keys
    from wearcast.api.metrics import Metrics
    from wearcast.store import open_store

    keys = Keys.from_environment()
    open_store(store)  # A bad URL stops the command here, not each worker in turn.

    def make_app() -> Flask:
        metrics = Metrics()
        catalog = Catalog(open_store(store), metrics)
        catalog.watch(reload_seconds)
        return create_app(catalog, metrics, keys)

    server.run(make_app, server.listen(host, port), workers or cpus.default_workers(), log_level)
