"""The `wearcast` command. Each subcommand is a module, imported only when it is run."""

from importlib import import_module
from typing import Any

import click

from wearcast.errors import WearcastError

COMMANDS = (
    "inspect",
    "serve",
)


class Refusal(click.ClickException):
    exit_code = 2


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = getattr(import_module(f"wearcast.cli.{cmd_name}"), cmd_name)
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (WearcastError, OSError) as error:
            raise Refusal(str(error)) from error


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="wearcast")
def main() -> None:
    """Fit degradation models to a fleet, and predict the remaining life of its units."""
