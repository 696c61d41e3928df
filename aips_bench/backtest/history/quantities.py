"""The value of each cell, once the file's decimal mark is known."""

from dataclasses import dataclass

import numpy as np

from aips_bench.backtest.history.cells import UNCALCULATED, is_missing, parse_number
from aips_bench.backtest.history.data_table import DataTable
from aips_bench.backtest.history.grid import Grid, Ints, Mask
from aips_bench.simulation.layout import Floats
from aips_bench.wording import quoted


@dataclass(frozen=True, eq=False)
class CellValues:
    """Each array has one element for each of the grid's texts."""

    numbers: Floats
    """nan where there is none."""
    missing: Mask
    """NA and the like."""
    ambiguous: Mask
    """Numbers that need another decimal mark, or that could have either."""
    mark: str | None

    def why_ambiguous(self, text: str) -> str:
        """Why such a number was not read."""
        point, comma = parse_number(text)
        if np.isnan(point) or np.isnan(comma):
            return f"{quoted(text)} does not fit the file's decimal {self.mark}. Set --decimal"
        return (
            f"{quoted(text)} is {point:g} with --decimal point, and {comma:g} with --decimal comma"
        )


def likely_numbers(grid: Grid, codes: Ints) -> Floats:
    """To judge cells that may be no quantities: by the decimal mark that fits more of them."""
    point = grid.map(lambda text: parse_number(text)[0], codes, float)
    comma = grid.map(lambda text: parse_number(text)[1], codes, float)
    misfits = np.isnan(point).sum() - np.isnan(comma).sum()
    # Where either mark fits, as in 1.200, the number is taken as whole.
    numbers = np.fmax(point, comma) if not misfits else comma if misfits > 0 else point
    return numbers.clip(-1e100, 1e100)


def ones(table: DataTable) -> CellValues:
    """For a table whose rows are one unit each, whatever their cells hold."""
    none = np.zeros(len(table.grid.texts), bool)
    return CellValues(np.ones(len(none)), none, none, None)


def why_no_number(text: str) -> str:
    if text == UNCALCULATED:
        return "its formula was never calculated. Recalculate the workbook in Excel, and save it"
    if any(map(str.isdigit, text)) and not text.startswith("#"):  # Such as 9 pcs, which is no zero.
        return f"{quoted(text)} is not a number. Write the number alone, with no unit or remark"
    return f"{quoted(text)} is not a number. Fix it, or read it as zero with --text zero"


def read_values(
    table: DataTable, codes: Ints, mark: str | None, items: Ints | None = None
) -> CellValues:
    """Of the cells with these codes, whose numbers together tell the mark if it is not given.

    `items` says whose each cell is.
    """
    grid = table.grid
    ways = np.full((len(grid.texts), 2), np.nan)
    missing = np.zeros(len(grid.texts), bool)
    distinct = grid.distinct(codes)
    for code in distinct:
        ways[code] = grid.exact[code] if code in grid.exact else parse_number(grid.texts[code])
    point, comma = valid = ~np.isnan(ways.T)
    textual = [code for code in distinct if not (point[code] or comma[code])]
    missing[textual] = [is_missing(grid.texts[code]) for code in textual]
    either = point & comma & (ways[:, 0] != ways[:, 1])
    if mark is None:
        uses = np.bincount(codes.ravel(), minlength=len(grid.texts))
        votes = uses[point & ~comma].sum(), uses[comma & ~point].sum()
        # "1,234" had to be quoted to stand between commas, and a decimal comma seldom does.
        grouped = grid.separator == "," and (ways[either, 0] % 1 == 0).all()
        grouped = grouped and all("," in grid.texts[code] for code in np.flatnonzero(either))
        mark = "comma" if votes[1] > votes[0] else "point" if votes[0] or grouped else None
        if mark is None and items is not None and either.any():
            mark = _mark_by_size(ways[codes], either[codes], items)
        settled = mark is not None and not all(votes)
        shown = either if either.any() else comma & ~point
        if settled and shown.any():
            code = int(shown.argmax())
            value = ways[code, int(mark == "comma")]
            table.note(
                f"Read {grid.texts[code]} as {value:.12g}, with a decimal {mark} (--decimal)."
            )
        if not settled:
            ways[either] = np.nan
    numbers = ways[:, int(mark == "comma")] + 0.0
    return CellValues(numbers, missing, valid.any(axis=0) & np.isnan(numbers), mark)


def _mark_by_size(ways: Floats, either: Mask, items: Ints) -> str | None:
    """An item that sells 950 in one period and 1,047 in another does not sell 1.047."""
    is_comma_larger = ways[either, 1] > ways[either, 0]
    if is_comma_larger.any() and not is_comma_larger.all():
        return None
    least_marked, most_plain = np.full(items.max() + 1, np.inf), np.zeros(items.max() + 1)
    np.minimum.at(least_marked, items[either], ways[either].max(axis=1))
    np.fmax.at(most_plain, items[~either], ways[~either, 0])
    if (most_plain[np.isfinite(least_marked)] >= 1000).any():  # Its thousands have no mark.
        return None
    if not (10 * most_plain >= least_marked).any():
        return None
    return "comma" if is_comma_larger.all() else "point"
