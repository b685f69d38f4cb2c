"""The `wearcast` command. Each subcommand is a module, imported only when it is run."""

import io
import sys
from importlib import import_module
from typing import Any

import click

from wearcast.cli.signals import unwinding_at_sigterm
from wearcast.cpus import keep_libraries_to_one_thread
from wearcast.errors import InputError, WearcastError
from wearcast.summaries.blocks import printable
from wearcast.urls import without_passwords

COMMANDS = (
    "inspect",
    "fit",
    "compare",
    "backtest",
    "evaluate",
    "report",
    "define",
    "models",
    "publish",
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
            with unwinding_at_sigterm():
                return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except click.UsageError as error:  # which may quote a misplaced URL
            if (said := without_passwords(error.format_message())) == error.format_message():
                raise
            raise click.UsageError(said, error.ctx) from None
        except (WearcastError, OSError) as error:
            raise Refusal(
                printable(without_passwords(f"{error}{self._pointer(ctx, error)}"))
            ) from error

    def _pointer(self, ctx: click.Context, error: Exception) -> str:
        """Messages are shared with the HTTP and Python faces, so the option is named here."""
        command = self.get_command(ctx, ctx.invoked_subcommand or "")
        if command and isinstance(error, InputError) and error.field and " --" not in str(error):
            for option in command.params:
                names = {option.name, option.opts[0].removeprefix("--")}
                if isinstance(option, click.Option) and names & set(error.field.split(".")):
                    return f" ({option.opts[0]})"
        return ""


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="wearcast")
def main() -> None:
    """Fit degradation models to a fleet, and predict the remaining life of its units."""
