"""Output for people and for programs. Results go to stdout; progress and warnings to stderr."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext

import click
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from wearcast.summaries.answers import warnings
from wearcast.summaries.blocks import Block, Document, Facts, Grid, printable

_MOST_ROWS = 100
_PROSE_WIDTH = 100


def emit(document: Document, as_json: bool, blocks: Iterable[Block]) -> None:
    """Print a result as JSON or as `blocks`, and then its warnings."""
    if as_json:
        click.echo(json.dumps(document, indent=2, allow_nan=False))
    else:
        show(blocks)
    for message in warnings(document):
        warn(message)


def show(blocks: Iterable[Block]) -> None:
    console = Console()
    width = min(console.width, _PROSE_WIDTH) if console.is_terminal else _PROSE_WIDTH
    for position, block in enumerate(blocks):
        console.width = width
        if position:
            console.print()
        if block.title:
            console.print(_text(block.title, "bold"))
        if isinstance(block, Facts) and block.items:
            console.print(_facts(block))
        if isinstance(block, Grid) and block.rows:
            console.width = sys.maxsize  # A table runs over the edge before a number is cut.
            console.print(_grid(block))
            console.width = width
            if (more := len(block.rows) - _MOST_ROWS) > 0:
                console.print(_text(f"... and {more:,} more. --json gives them all.", "dim"))
        if block.note:
            console.print(_text(block.note, "dim"))


def warn(message: str) -> None:
    _tell(Text.assemble(("Warning: ", "bold yellow"), _text(message)))


def say(message: str) -> None:
    _tell(_text(message))


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """Yields a function of the stage, how much of it is done, and its total.

    Where there is no terminal to draw on, each stage is a line instead.
    """
    console, stages = Console(stderr=True), [""]
    stage_column = TextColumn("{task.description}", markup=False)
    columns = (stage_column, BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = bar.add_task("Starting", total=None)

    def report(stage: str, done: int, total: int) -> None:
        nonlocal task
        if stage != stages[-1]:
            stages.append(stage)
            bar.remove_task(task)
            task = bar.add_task(printable(stage), total=None)
            if not console.is_terminal:
                say(f"{stage} ...")
        bar.update(task, completed=done, total=total if total > 1 else None)

    with bar if console.is_terminal else nullcontext():
        yield report


def _tell(text: Text) -> None:
    console = Console(stderr=True)
    console.print(text, soft_wrap=not console.is_terminal)


def _text(text: str, style: str = "") -> Text:
    """Text in which neither markup nor an escape sequence from a user's file has any effect."""
    return Text(printable(text), style)


def _facts(block: Facts) -> Table:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="cyan", no_wrap=True)
    table.add_column(overflow="fold")
    for name, value in block.items.items():
        if value:
            table.add_row(_text(name), _text(value))
    return table


def _grid(block: Grid) -> Table:
    table = Table(
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        collapse_padding=True,
        header_style="cyan",
    )
    for name, numeric in zip(block.header, block.numeric, strict=True):
        table.add_column(_text(name), justify="right" if numeric else "left")
    for row in block.rows[:_MOST_ROWS]:
        table.add_row(*map(_text, row))
    return table
