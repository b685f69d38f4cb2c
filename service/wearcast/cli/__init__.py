"""The `wearcast` command. Each subcommand is a module, imported only when it is run."""

import io
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import click

from wearcast.cli.signals import unwinding_at_sigterm
from wearcast.errors import InputError, WearcastError
from wearcast.messages.urls import masked
from wearcast.runtime.cpus import keep_libraries_to_one_thread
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
_GIVEN_URLS = "wearcast.given_urls"


class Refusal(click.ClickException):
    exit_code = 2


@contextmanager
def _usage_masked(ctx: click.Context) -> Iterator[None]:
    """Hide the secrets of a misplaced URL, which click quotes in its own errors."""
    try:
        yield
    except click.UsageError as error:
        message = masked(error.format_message(), ctx.meta[_GIVEN_URLS])
        if message == error.format_message():
            raise
        raise click.UsageError(message, error.ctx) from None


class Commands(click.Group):
    def main(self, args: Sequence[str] | None = None, *more: Any, **options: Any) -> Any:
        """Run the command. On Windows only ~ is expanded, not a $ or * in a password or a query."""
        if args is None and os.name == "nt":
            args = list(map(os.path.expanduser, sys.argv[1:]))
        return super().main(args, *more, **options)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta[_GIVEN_URLS] = [argument for argument in args if "://" in argument]
        with _usage_masked(ctx):
            return super().parse_args(ctx, args)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        keep_libraries_to_one_thread()
        command: click.Command = getattr(import_module(f"wearcast.cli.{cmd_name}"), cmd_name)
        return command

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):  # Some consoles cannot show all of Unicode.
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            with unwinding_at_sigterm(), _usage_masked(ctx):
                return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (WearcastError, OSError) as error:
            message = masked(f"{error}{self._option_at_fault(ctx, error)}", ctx.meta[_GIVEN_URLS])
            raise Refusal(printable(message)) from error

    def _option_at_fault(self, ctx: click.Context, error: Exception) -> str:
        """Return the option at fault, as " (--name)", unless the message names one already.

        Messages are shared with the HTTP and Python APIs, so many of them name no option.
        """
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
