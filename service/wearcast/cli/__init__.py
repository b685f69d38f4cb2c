"""The `wearcast` command. Each subcommand is a module, imported only when it is run."""

import io
import sys
from importlib import import_module
from typing import Any

import click

from wearcast.cpus import keep_libraries_to_one_thread
from wearcast.errors import InputError, WearcastError
from wearcast.summaries.blocks import printable

COMMANDS = (
    "inspect",
    "fit",
    "compare",
    "backtest",
    "evaluate",
    "report",
    "define",
    "models",
    "withdraw",
    "serve",
    "predict",
    "fleet",
    "forecast",
    "maintenance",
    "simulate",
    "export",
)


class Refusal(click.ClickException):
    exit_code = 2


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        keep_libraries_to_one_thread()
        command: click.Command = getattr(import_module(f"wearcast.cli.{cmd_name}"), cmd_name)
        return command

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):  # for consoles that are not Unicode
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (WearcastError, OSError) as error:
            raise Refusal(printable(f"{error}{self._pointer(ctx, error)}")) from error

    def _pointer(self, ctx: click.Context, error: Exception) -> str:
        """Messages are shared with the HTTP and Python faces, so the option is named here."""
        command = self.get_command(ctx, ctx.invoked_subcommand or "")
        if command and isinstance(error, InputError) and error.field and " --" not in str(error):
            for option in command.params:
                if isinstance(option, click.Option) and option.name in error.field.split("."):
                    return f" ({option.opts[0]})"
        return ""


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="wearcast")
def main() -> None:
    """Fit degradation models to a fleet, and predict the remaining life of its units."""
