"""Questions about a table's columns, which its header and its first rows answer."""

import re
from collections.abc import Sequence

from wearcast.data.files import headers
from wearcast.data.files.cells import Cell, is_date, is_duration, is_missing, is_number, label
from wearcast.data.files.headers import Role
from wearcast.data.files.table import Table
from wearcast.errors import InputError


class Columns:
    def __init__(self, table: Table) -> None:
        self.names, self.cells, self.has_header = table.names, table.first.columns, table.has_header
        self.roles = [headers.role(name) for name in self.names]

    def ask(self, problem: str, remedy: str) -> InputError:
        shown = ", ".join(map(repr, self.names[:12])) + (", ..." if len(self.names) > 12 else "")
        known = f"The columns are {shown}" if self.has_header else "The table has no header"
        return InputError(f"{problem}. {known}. Give {remedy}.", "columns")

    def find(self, name: str | None, option: str) -> int | None:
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
        found = (self.find(name, option) for name in ([names] if isinstance(names, str) else names))
        return tuple(dict.fromkeys(at for at in found if at is not None))

    def named(self, role: Role, among: Sequence[int]) -> list[int]:
        """The columns whose names suggest `role` most surely."""
        sure = {at: found[1] for at in among if (found := self.roles[at]) and found[0] == role}
        return [at for at in sure if sure[at] == max(sure.values())]

    def filled(self, at: int) -> list[Cell]:
        return [cell for cell in self.cells[at][:2000] if not is_missing(cell)]

    def numeric(self, at: int) -> bool:
        return any(map(is_number, self.filled(at)))

    def dated(self, at: int) -> bool:
        return any(map(is_date, self.filled(at)[:5]))

    def timed(self, at: int) -> bool:
        return self.numeric(at) or self.dated(at) or any(map(is_duration, self.filled(at)))

    def distinct(self, *columns: int | None) -> int:
        return len(set(zip(*(self.cells[at] for at in columns if at is not None), strict=True)))

    def separates(self, at: int, *key: int | None) -> bool:
        """Whether a column of labels tells apart many rows that share a key."""
        rows = len(self.cells[at])
        return (
            self.distinct(at) <= max(2, rows / 2)
            and self.distinct(*key) <= 0.8 * self.distinct(*key, at)
            and all(label(cell).isdecimal() or not is_number(cell) for cell in self.filled(at))
        )

    def order(self, at: int) -> list[float]:
        """Roughly the column's numbers: enough to tell whether they are sorted or consecutive."""
        return rough_numbers(self.filled(at))


def rough_numbers(cells: Sequence[Cell]) -> list[float]:
    texts = [label(cell) for cell in cells if is_number(cell)]
    for cleaned in (texts, [re.sub(r"[.,\s'](?=\d{3}\b)", "", t).replace(",", ".") for t in texts]):
        try:
            return [float(text) for text in cleaned]
        except ValueError:
            continue
    return []
