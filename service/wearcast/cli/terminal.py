"""Output for people and for programs. Results go to stdout; progress and warnings to stderr."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import click
from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from wearcast.summaries.blocks import Block, Facts, Grid

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def emit(document: Mapping[str, Any], as_json: bool, blocks: Callable[[], Iterable[Block]]) -> None:
    """Print a result as JSON, or as `blocks` followed by its warnings."""
    if as_json:
        click.echo(json.dumps(document, indent=2, allow_nan=False))
        return
    show(blocks())
    warn(document.get("warnings", ()))


def show(blocks: Iterable[Block]) -> None:
    console = Console()
    if not console.is_terminal:  # A pipe or a log has no width to squeeze a table into.
        console.width = max(console.width, 160)
    for position, block in enumerate(blocks):
        if position:
            console.print()
        if block.title:
            console.print(_text(block.title, "bold"))
        console.print(_grid(block) if isinstance(block, Grid) else _facts(block))
        if block.note:
            console.print(_text(block.note, "dim"), width=min(console.width, 100))


def warn(warnings: Iterable[Mapping[str, Any]]) -> None:
    for warning in warnings:
        line = Text.assemble(("Warning: ", "bold yellow"), _text(warning["message"]))
        Console(stderr=True).print(line, soft_wrap=True)


def say(message: str) -> None:
    Console(stderr=True).print(_text(message), soft_wrap=True)


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int], None]]:
    """Yields a function that takes how much is done, and of what total."""
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(
        *columns,
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    ) as progress:
        task = progress.add_task(description, total=None)
        yield lambda done, total: progress.update(task, completed=done, total=total)


def _text(text: str, style: str = "") -> Text:
    """Text in which neither markup nor an escape sequence from a user's file has any effect."""
    return Text(_CONTROL.sub("\ufffd", text), style)


def _facts(block: Facts) -> Table:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="cyan", no_wrap=True)
    table.add_column(overflow="fold", max_width=90)
    for name, value in block.items.items():
        if value:
            table.add_row(_text(name), _text(value))
    return table


def _grid(block: Grid) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, header_style="cyan")
    for at, name in enumerate(block.header):
        justify: Any = "right" if block.is_numeric(at) else "left"
        table.add_column(_text(name), justify=justify, overflow="fold")
    for row in block.rows:
        table.add_row(*map(_text, row))
    return table
