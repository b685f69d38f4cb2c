"""Questions about a table's columns, which its header and its first rows answer."""

import re
from collections.abc import Sequence

from wearcast.data.files import headers
from wearcast.data.files.cells import Cell, is_date, is_duration, is_missing, is_number, label
from wearcast.data.files.headers import Role
from wearcast.data.files.table import Table
from wearcast.errors import InputError

# A message lists at most this many columns, so that a wide table does not bury the remedy.
_MOST_NAMES_SHOWN = 12

# What a column holds is judged from this many rows, which keeps the judgement quick.
_ROWS_JUDGED = 2000

# A column holds dates if any of this many first cells is one. The others may be mistyped.
_CELLS_TRIED_AS_DATES = 5

# A column tells rows apart if, without it, at most this share of their distinct keys is left.
# A few accidental repeats therefore do not count.
_MOST_SHARE_OF_KEYS_LEFT = 0.8


class Columns:
    def __init__(self, table: Table) -> None:
        self.names, self.cells, self.has_header = table.names, table.first.columns, table.has_header
        self.roles = [headers.role(name) for name in self.names]

    def ask(self, problem: str, remedy: str) -> InputError:
        """Return an error that states the problem, lists the columns and asks for an option."""
        shown = ", ".join(map(repr, self.names[:_MOST_NAMES_SHOWN]))
        if len(self.names) > _MOST_NAMES_SHOWN:
            shown += ", ..."
        known = f"The columns are {shown}" if self.has_header else "The table has no header"
        return InputError(f"{problem}. {known}. Give {remedy}.", "columns")

    def find(self, name: str | None, option: str) -> int | None:
        """Return the position of the column that an option gives, by its name or its number."""
        if name is None:
            return None
        for same in (str.strip, str.casefold, headers.key):
            matches = [at for at, known in enumerate(self.names) if same(known) == same(name)]
            if len(matches) == 1:
                return matches[0]
        if name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        flag = option if option in ("covariate", "condition") else f"{option}-column"
        raise self.ask(f"No one column is called {name!r}", f"--{flag} a name or a number")

    def find_all(self, names: str | Sequence[str], option: str) -> tuple[int, ...]:
        positions = (
            self.find(name, option) for name in ([names] if isinstance(names, str) else names)
        )
        return tuple(dict.fromkeys(at for at in positions if at is not None))

    def named(self, role: Role, among: Sequence[int]) -> list[int]:
        """Return the columns whose names suggest `role` most surely."""
        sureness = {at: guess[1] for at in among if (guess := self.roles[at]) and guess[0] == role}
        return [at for at in sureness if sureness[at] == max(sureness.values())]

    def filled(self, at: int) -> list[Cell]:
        return [cell for cell in self.cells[at][:_ROWS_JUDGED] if not is_missing(cell)]

    def numeric(self, at: int) -> bool:
        return any(map(is_number, self.filled(at)))

    def dated(self, at: int) -> bool:
        return any(map(is_date, self.filled(at)[:_CELLS_TRIED_AS_DATES]))

    def timed(self, at: int) -> bool:
        return self.numeric(at) or self.dated(at) or any(map(is_duration, self.filled(at)))

    def distinct(self, *columns: int | None) -> int:
        return len(set(zip(*(self.cells[at] for at in columns if at is not None), strict=True)))

    def separates(self, at: int, *key: int | None) -> bool:
        """Say whether a column of labels tells apart many rows that share a key."""
        rows = len(self.cells[at])
        return (
            self.distinct(at) <= max(2, rows / 2)
            and self.distinct(*key) <= _MOST_SHARE_OF_KEYS_LEFT * self.distinct(*key, at)
            and all(label(cell).isdecimal() or not is_number(cell) for cell in self.filled(at))
        )

    def order(self, at: int) -> list[float]:
        """Return the column's numbers, parsed only well enough to tell if they are in order."""
        return rough_numbers(self.filled(at))


def rough_numbers(cells: Sequence[Cell]) -> list[float]:
    """Parse numbers before the decimal mark is known, or return none if that fails."""
    texts = [label(cell) for cell in cells if is_number(cell)]
    for cleaned in (texts, [re.sub(r"[.,\s'](?=\d{3}\b)", "", t).replace(",", ".") for t in texts]):
        try:
            return [float(text) for text in cleaned]
        except ValueError:
            continue
    return []
