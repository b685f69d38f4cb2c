"""Output for people and for programs. Results go to stdout; progress and warnings to stderr."""

import json
import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext

import click
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from wearcast.summaries.answers import warnings
from wearcast.summaries.blocks import Block, Document, Facts, Grid, printable

# A table shows at most this many rows, so that it does not flood the terminal.
_MOST_ROWS = 100
# Sentences are wrapped at this width even in a wider terminal, where they would be hard to read.
_PROSE_WIDTH = 100
# With no terminal, a stage's progress is printed at most this often, so that logs stay short.
_QUIET_SECONDS = 3


def emit(document: Document, as_json: bool, blocks: Iterable[Block]) -> None:
    """Print a result as JSON or as `blocks`, and then its warnings."""
    if as_json:
        click.echo(json.dumps(document, indent=2, allow_nan=False))
    else:
        show(blocks)
    for word, message in warnings(document):
        warn(message, word)


def show(blocks: Iterable[Block]) -> None:
    console = Console()
    room = console.width if console.is_terminal else sys.maxsize
    prose = min(room, _PROSE_WIDTH)
    for position, block in enumerate(blocks):
        console.width = prose
        if position:
            console.print()
        if isinstance(block, Facts) and block.lead:
            console.print(_text(block.lead, "bold"))
        if block.title:
            console.print(_text(block.title, "bold"))
        if isinstance(block, Facts) and block.items:
            console.print(_facts(block))
        if isinstance(block, Grid) and block.rows:
            console.width = sys.maxsize  # No figure is ever cut or folded.
            for part, columns in enumerate(_panels(block, room)):
                console.line(1 if part else 0)
                console.print(_grid(block, columns))
            console.width = prose
            if (more := len(block.rows) - _MOST_ROWS) > 0:
                console.print(_text(f"... and {more:,} more. --json gives them all.", "dim"))
        if block.note:
            console.print(_text(block.note, "dim"))


def warn(message: str, word: str = "Warning") -> None:
    _tell(
        Text.assemble(
            (f"{word}: ", "bold red" if word == "Doubt" else "bold yellow"), _text(message)
        )
    )


def say(message: str) -> None:
    _tell(_text(message))


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """Yield a function to call with the stage, how much of it is done, and its total.

    Where there is no terminal to draw on, each stage is a line instead, and a long one several.
    """
    console, stages, printed_at = Console(stderr=True), [""], 0.0
    stage_column = TextColumn("{task.description}", markup=False)
    columns = (stage_column, BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = bar.add_task("Starting", total=None)

    def report(stage: str, done: int, total: int) -> None:
        nonlocal task, printed_at
        if stage != stages[-1]:
            stages.append(stage)
            bar.remove_task(task)
            task = bar.add_task(printable(stage), total=None)
            printed_at = -math.inf
        if not console.is_terminal and time.monotonic() - printed_at > _QUIET_SECONDS:
            say(f"{stage} ... {done / total:.0%}" if 0 < done < total else f"{stage} ...")
            printed_at = time.monotonic()
        bar.update(task, completed=done, total=total if total > 1 else None)

    with bar if console.is_terminal else nullcontext():
        yield report


def _tell(text: Text) -> None:
    console = Console(stderr=True)
    console.print(text, soft_wrap=not console.is_terminal)


def _text(text: str, style: str = "") -> Text:
    """Return text in which neither markup nor an escape sequence from a file has any effect."""
    return Text(printable(text), style)


def _facts(block: Facts) -> Table:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="cyan", no_wrap=True)
    table.add_column(overflow="fold")
    for name, value in block.items.items():
        if value:
            table.add_row(_text(name), _text(value))
    return table


def _panels(block: Grid, room: int) -> list[list[int]]:
    """Split the columns into groups that fit the width. The first column leads each group."""
    columns = zip(block.header, *block.rows[:_MOST_ROWS], strict=True)
    widths = [max(map(cell_len, column)) + 2 for column in columns]
    panels = [[0]]
    for at in range(1, len(widths)):
        if panels[-1][1:] and sum(widths[member] for member in (*panels[-1], at)) - 2 > room:
            panels.append([0])
        panels[-1].append(at)
    return panels


def _grid(block: Grid, columns: list[int]) -> Table:
    table = Table(
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        collapse_padding=True,
        header_style="cyan",
    )
    numeric = block.numeric
    for at in columns:
        table.add_column(_text(block.header[at]), justify="right" if numeric[at] else "left")
    for row in block.rows[:_MOST_ROWS]:
        table.add_row(*(_text(row[at]) for at in columns))
    return table
