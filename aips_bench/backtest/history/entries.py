"""What every layout comes down to: cells that each belong to an item and a time."""

import re
from dataclasses import dataclass, field

import numpy as np

from aips_bench.backtest.history import words
from aips_bench.backtest.history.grid import Ints, Mask
from aips_bench.backtest.history.kinds import NUMBER, kind_of
from aips_bench.backtest.history.periods import Stamps
from aips_bench.backtest.history.records import Reading, Skipped
from aips_bench.backtest.history.table import Table
from aips_bench.wording import counted, listed, quoted


@dataclass(frozen=True, eq=False)
class Entries:
    layout: str
    names: list[str]
    stamps: Stamps
    """For each row; in the transposed layout for each column, and by year for each entry."""
    items: Ints
    rows: Ints
    columns: Ints
    """With `items` and `rows`: one number for each entry."""
    skipped: dict[int, Skipped] = field(default_factory=dict)
    """The items that the layout alone rules out."""

    @property
    def times(self) -> Ints:
        """Positions in `stamps`."""
        if self.layout == "by-year":
            return np.arange(len(self.rows))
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
        reason = (
            f"the name is in {listed(found[name])}. Rename them or, if all are sales of one item, "
            "use --repeats sum"
        )
        skipped[position[name]] = Skipped(name, reason, faulty=True)
    return list(found), np.array([position[name] for name in names], int), skipped


def is_aside(table: Table, row: int) -> bool:
    """Whether a row without a date is a total or a remark, and so no period."""
    cells = [table.grid.texts[code] for code in table.cells[row].tolist() if code]
    if any(words.says(words.PART_TOTAL, cell) for cell in cells[:20]):
        return True
    return not any(kind_of(cell) == NUMBER for cell in cells)


def note_asides(table: Table, asides: Mask, notes: list[str]) -> None:
    if asides.any():
        lines = listed([str(line) for line in table.lines[asides]])
        notes.append(f"Skipped {counted(asides.sum(), 'row')} of totals or remarks: row {lines}.")


def note_empty_lines(table: Table, notes: list[str]) -> None:
    if empty := table.empty_above[-1]:
        notes.append(f"Skipped {counted(empty, 'empty line')} between rows.")


def no_date(table: Table, row: int, column: int) -> str:
    text, place = table.text(row, column), table.place(row, column)
    if not text:
        return f"{place}: the date is missing. Fill it in, in every row, or set --date-column"
    return f"{place}: {why_no_date(text, '--date-column or --date-order', table.header[column])}"


def why_no_date(text: str, flags: str, header: str = "") -> str:
    weekly = words.period_named(header) == "week" or re.search(r"(?i)w(k|eek)? ?\d", text)
    if weekly and re.search(r"(?<!\d)(\d{4})?(5[34]|00?)(?!\d)", text):
        return (
            f"{quoted(text)} is no week of its year. Weeks must be ISO weeks, of which most years "
            "have 52. For any other calendar, give the date of each week's first day"
        )
    return f"{quoted(text)} is no date. Mend it, or set {flags}"
