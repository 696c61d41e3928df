"""What every layout comes down to: cells that each belong to an item and a time."""

from dataclasses import dataclass, field

import numpy as np

from aips_bench.registry.history import words
from aips_bench.registry.history.grid import Ints, Mask
from aips_bench.registry.history.kinds import DATE, NUMBER, kind_of
from aips_bench.registry.history.periods import Stamps
from aips_bench.registry.history.records import Reading, Skipped
from aips_bench.registry.history.table import Table
from aips_bench.registry.history.wording import counted, listed, quoted


@dataclass(frozen=True, eq=False)
class Entries:
    layout: str
    names: list[str]
    stamps: Stamps
    """For each column in the transposed layout, and otherwise for each row."""
    items: Ints
    rows: Ints
    columns: Ints
    """With `items` and `rows`: one number for each entry."""
    skipped: dict[int, Skipped] = field(default_factory=dict)
    """The items that the layout alone rules out."""

    @property
    def times(self) -> Ints:
        """Positions in `stamps`."""
        return self.columns if self.layout == "transposed" else self.rows


def merge_names(
    names: list[str], places: list[str], reading: Reading, notes: list[str]
) -> tuple[list[str], Ints, dict[int, Skipped]]:
    """The distinct names, the position among them of each one given, and those in doubt."""
    found: dict[str, list[str]] = {}
    for name, place in zip(names, places, strict=True):
        found.setdefault(name, []).append(place)
    position = {name: at for at, name in enumerate(found)}
    repeated = [name for name in found if len(found[name]) > 1]
    skipped = {}
    if reading.repeats == "sum" and repeated:
        notes.append(f"Added up the repeats of {listed([quoted(name) for name in repeated])}.")
    for name in [] if reading.repeats == "sum" else repeated:
        reason = f"the name is in {listed(found[name])}. Rename them, or use --repeats sum"
        skipped[position[name]] = Skipped(name, reason, faulty=True)
    return list(found), np.array([position[name] for name in names], int), skipped


def is_aside(table: Table, row: int) -> bool:
    """Whether a row without a date is a total or a remark, and so no period."""
    cells = [table.grid.texts[code] for code in table.cells[row].tolist() if code]
    if any(words.says(words.PART_TOTAL, cell) for cell in cells[:20]):
        return True
    return not any(kind_of(cell) in (NUMBER, DATE) for cell in cells)


def note_asides(table: Table, asides: Mask, notes: list[str]) -> None:
    if asides.any():
        lines = listed([str(line) for line in table.lines[asides]])
        notes.append(f"Skipped {counted(asides.sum(), 'row')} of totals or remarks: row {lines}.")


def no_date(table: Table, row: int, column: int) -> str:
    text = table.text(row, column)
    problem = f"{quoted(text)} is no date" if text else "the date is missing"
    return f"{table.place(row, column)}: {problem}. Mend it, or set --date-column or --date-order"
