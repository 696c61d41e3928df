"""Read a sales history from a file, by the rules of docs/own-demand.md."""

from pathlib import Path

from aips_bench.backtest.history.assembly import Assembly
from aips_bench.backtest.history.grid import Grid
from aips_bench.backtest.history.layouts import read_entries
from aips_bench.backtest.history.numerals import is_number
from aips_bench.backtest.history.records import History, Reading
from aips_bench.backtest.history.source import open_grid
from aips_bench.backtest.history.table import as_table
from aips_bench.errors import InputError
from aips_bench.wording import quoted


def read_history(path: str | Path, reading: Reading = Reading()) -> History:  # noqa: B008
    """From a CSV, TSV or xlsx file. The result has at least one item."""
    notes: list[str] = []
    table = as_table(open_grid(Path(path), reading, _has_numbers, notes), reading.header_row, notes)
    history = Assembly(table, read_entries(table, reading, notes), reading, notes).history()
    if not history.items:
        worst = sorted(history.skipped, key=lambda entry: not entry.faulty)
        reasons = "".join(f"\n  {quoted(entry.name)}: {entry.reason}." for entry in worst[:3])
        raise InputError(f"{path} has no item that can be read.{reasons}")
    return history


def _has_numbers(grid: Grid) -> bool:
    """More of them than a cover sheet has."""
    return int(grid.each(is_number, grid.cells[:200], bool).sum()) >= 4
