"""Finding the table in a stream of rows: below its titles, with its header, without blank rows."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, takewhile

from wearcast.data.files import headers
from wearcast.data.files.cells import Cell, is_date, is_duration, is_missing, is_number, label
from wearcast.data.files.options import ReadOptions
from wearcast.data.files.sources.delimited import WHITESPACE
from wearcast.data.files.sources.rows import Row, Source
from wearcast.errors import InputError
from wearcast.messages.notices import Notice

# The header and the table's width are judged from this many rows. No block has fewer.
_HEAD_ROWS = 200

# At most this many rows of titles and notes are looked for above the table.
_MOST_TITLE_ROWS = 50

# The first block has this many cells. It is large, since the file's conventions are judged from it.
_FIRST_BLOCK_CELLS = 150_000

# Later blocks have this many cells, since small blocks are quicker to read.
_LATER_BLOCK_CELLS = 9_000


class EmptyTableError(InputError):
    """The table has no rows of readings."""


@dataclass(frozen=True)
class Block:
    """A block is some consecutive rows, held by column."""

    rows: Sequence[int]
    columns: Sequence[Sequence[Cell]]


@dataclass(frozen=True)
class Table:
    header: Sequence[Cell]
    """If the file has no header, this holds the columns' numbers."""
    has_header: bool
    first: Block
    """The layout is judged from this block."""
    rest: Iterator[Block]
    notices: tuple[Notice, ...]

    @property
    def names(self) -> list[str]:
        return [label(cell) for cell in self.header]


def find_table(source: Source, options: ReadOptions) -> Table:
    rows = (row for row in source.rows if _has_content(row[1]))
    head = list(islice(rows, _HEAD_ROWS))
    if not head:
        raise EmptyTableError("The file is empty. Give a table with unit, time and value.", "data")
    at, has_header = (0, True) if source.has_header else _find_header(head, options)
    skipped = [number for number, _ in head[:at]]
    body = head[at + has_header :]
    width = max(_extent(cells) for _, cells in head[at:])
    header: list[Cell] = [str(column + 1) for column in range(width)]
    repeated: list[Cell] = []
    if has_header:
        repeated = list(head[at][1])
        header = repeated[: max(_extent(repeated), min(width, len(repeated)))]
        if len(body) > 1 and _is_measures(body[0][1]) and not source.has_header:
            header = _with_measures(header, body[0][1])
            skipped.append(body.pop(0)[0])
        if _has_row_names(header, body, source):
            header = ["", *header]
    exact = source.details.get("delimiter") == WHITESPACE
    blocks = _blocks(chain(body, rows), len(header), repeated, exact)
    first = next(blocks, None)
    if first is None:
        if source.format == "database":
            raise EmptyTableError("The query returned no rows. Check its conditions.", "query")
        raise EmptyTableError(
            "The file has no readings under its header. Give one row for each reading.", "data"
        )
    notices = []
    if skipped:
        listed = ", ".join(map(str, skipped))
        notices.append(Notice("rows_skipped", f"Titles and notes were skipped: row {listed}."))
    return Table(header, has_header, first, blocks, tuple(notices))


def _has_content(cells: Sequence[Cell]) -> bool:
    if len(cells) == 1 and label(cells[0]).startswith(("#", "```")):
        return False
    return any(map(label, cells))


def _extent(cells: Sequence[Cell]) -> int:
    """Return the number of cells up to the last that is not empty."""
    return max((at + 1 for at, cell in enumerate(cells) if label(cell)), default=0)


def _count_figures(cells: Sequence[Cell]) -> int:
    return sum(is_number(cell) or is_date(cell) or is_duration(cell) for cell in cells)


def _roles(cells: Sequence[Cell]) -> set[str]:
    return {guess[0] for cell in cells if (guess := headers.role(label(cell)))}


def _find_header(head: list[Row], options: ReadOptions) -> tuple[int, bool]:
    """Return where the table starts, and whether that row is a header."""
    rows = [cells for _, cells in head]
    usual = Counter(map(_extent, rows[len(rows) // 2 :])).most_common(1)[0][0]
    wide_enough = max(2, usual - 1)
    above = takewhile(
        lambda at: _count_figures(rows[at]) < 2 or _extent(rows[at]) < usual,
        range(_MOST_TITLE_ROWS),
    )
    titles = list(islice(above, len(rows)))
    named = [
        at
        for at in titles
        if not _count_figures(rows[at])
        and sum(bool(label(cell)) for cell in rows[at]) >= wide_enough
    ]
    if named:
        # Of several rows of words, the others hold group names or units of measure.
        def merit(at: int) -> tuple[bool, int, int, int]:
            cells = rows[at]
            return _extent(cells) >= usual, len(_roles(cells)), len(set(map(label, cells))), at

        best = max(named, key=merit)
        start = len(titles)
        if start == len(rows) or not _is_numbered_header(rows[start], rows[start + 1 :]):
            return best, True
    start = next((at for at, cells in enumerate(rows) if _count_figures(cells) >= 2), 0)
    for at, cells in enumerate(rows[: start + 1]):
        if _extent(cells) >= usual and _is_numbered_header(cells, rows[at + 1 :]):
            return at, True
    return start, options.layout == "row-per-unit" or not _count_figures(rows[start])


def _is_numbered_header(cells: Sequence[Cell], below: list[Sequence[Cell]]) -> bool:
    """Say whether a row with numbers in it is a header, as in `Time,1,2,3` or `Specimen,0,250`."""
    corner, names = label(cells[0]), [label(cell) for cell in cells[1 : _extent(cells)]]
    if len(set(names)) < len(names) or is_number(corner) or is_date(corner):
        return False
    if any(label(row[0]) == corner for row in below[:3]):
        return False
    role = headers.role(corner)
    if not corner or (role and not any(map(str.isdigit, headers.key(corner)))):
        return bool(names)
    return False


def _is_measures(cells: Sequence[Cell]) -> bool:
    """Say whether a row under the header holds units of measure, not a reading."""
    return not _count_figures(cells) and not any(map(str.isdigit, label(cells[0])))


def _with_measures(header: list[Cell], measures: Sequence[Cell]) -> list[Cell]:
    merged = list(header)
    for at, (name, measure) in enumerate(zip(header, measures, strict=False)):
        if not is_missing(measure) and measure != name and not headers.measure(label(name)):
            merged[at] = f"{label(name)} ({label(measure).strip('()[]')})"
    return merged


def _has_row_names(header: list[Cell], body: list[Row], source: Source) -> bool:
    """Say whether each row begins with a name that has no header above it, as R writes them."""
    return (
        source.details.get("delimiter") in ("\t", ";", WHITESPACE)
        and all(len(cells) == len(header) + 1 for _, cells in body)
        and any(label(cells[-1]) for _, cells in body)
        and len({cells[0] for _, cells in body}) == len(body)
    )


def _blocks(rows: Iterator[Row], width: int, header: list[Cell], exact: bool) -> Iterator[Block]:
    rows = (row for row in rows if row[1] != header)  # Joined exports repeat their header.
    size = _FIRST_BLOCK_CELLS
    while batch := list(islice(rows, max(_HEAD_ROWS, size // width))):
        size = _LATER_BLOCK_CELLS
        even = (
            cells if len(cells) == width else _fit_to_width(number, cells, width, exact)
            for number, cells in batch
        )
        yield Block([number for number, _ in batch], list(zip(*even, strict=True)))


def _fit_to_width(number: int, cells: Sequence[Cell], width: int, exact: bool) -> Sequence[Cell]:
    """Return the cells of row `number`, padded or trimmed to the header's width.

    A row with too many fields is refused. With `exact`, so is one with too few.
    """
    if _extent(cells) > width:
        remedy = (
            "Put quotes round any name or number that contains the delimiter, such as a decimal "
            "comma in a comma-separated file, or give the right --delimiter."
        )
    elif exact:
        remedy = "Between spaces an empty cell cannot be seen, so write NA in it."
    else:
        return [*cells[:width], *[""] * (width - len(cells))]
    raise InputError(
        f"Row {number} has {_extent(cells)} fields, and the header has {width}. {remedy}", "data"
    )
