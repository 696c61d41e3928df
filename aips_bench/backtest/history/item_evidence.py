"""Which columns of a wide table, or rows of a transposed one, hold the demand for an item.

One that is provably something else is left out. If one may be, the user is asked.
"""

from itertools import combinations

import numpy as np

from aips_bench.backtest.history import patterns, words
from aips_bench.backtest.history.advice import answers, flags
from aips_bench.backtest.history.data_table import DataTable
from aips_bench.backtest.history.grid import Ints
from aips_bench.backtest.history.periods import Timestamps
from aips_bench.simulation.layout import Floats
from aips_bench.wording import listed, quoted

MAX_COMPARED = 60
"""So many columns side by side are a catalogue, which has anything else at its edges."""
_MAX_ROWS_MULTIPLIED = 50
_DRIFTS = "drifts like a measurement"


def find_computed(
    columns: dict[str, Floats], sources: dict[str, Floats], stamps: Timestamps
) -> dict[str, str]:
    """Those that follow from the date or from `sources`, each with its reason."""
    calendar = patterns.calendar_of(stamps.values) if stamps.dated else None
    found = {}
    for name, numbers in columns.items():
        if words.quantity_rank(name) >= words.SALES:
            continue
        if patterns.follows_calendar(numbers, calendar):
            found[name] = "it follows the calendar"
        elif patterns.counts_rows(numbers):
            found[name] = "it counts the periods"
        elif names := _sources(numbers, {n: x for n, x in sources.items() if n != name}):
            found[name] = f"it is computed from {' and '.join(map(quoted, names))}"
    return found


def _sources(numbers: Floats, others: dict[str, Floats]) -> list[str]:
    if source := patterns.derived_from(numbers, others):
        return [source]
    rows = np.flatnonzero(abs(numbers) > 1)[-_MAX_ROWS_MULTIPLIED:]
    if len(np.unique(numbers[rows])) < patterns.MIN_ROWS:
        return []
    factors = {name: other[rows] for name, other in others.items() if (other[rows] != 1).any()}
    for first, second in combinations(factors, 2):
        fits = abs(factors[first][0] * factors[second][0] - numbers[rows[0]]) < 0.011
        if fits and (abs(factors[first] * factors[second] - numbers[rows]) < 0.011).all():
            return [first, second]
    return []


def require_evidence(
    table: DataTable, columns: dict[str, Floats], times: Ints, left_out: list[str]
) -> None:
    """Columns count as items because they are alike. `left_out` names those that were no items."""
    doubts = {name: why for name in columns if (why := _doubt(name, columns[name], times))}
    if sales := [name for name in columns if words.sales_rank(name, table.header) >= words.SALES]:
        if others := [name for name in columns if name not in sales]:
            rivals = [name for name in others if name not in doubts]
            options = [flags("--item", names) for names in (sales, rivals) if names]
            raise table.error(
                f"{listed([quoted(name) for name in others])} may be other figures than the sales "
                f"in {quoted(sales[0])}. Use {answers(options)} or, if all are items, --item '*'"
            )
        return
    weighed = [name for name in columns.keys() - doubts if patterns.is_fractional(columns[name])]
    if len(weighed) >= max(3, len(columns) / 2):  # Goods sold by weight may have a trend.
        doubts = {name: why for name, why in doubts.items() if why != _DRIFTS}
    # Columns that are all odd in one way are alike, unless the table is known to hold others.
    mixed = any(words.is_detail(name) or words.quantity_rank(name) for name in left_out)
    plain = not (mixed or any(map(words.is_detail, columns))) and np.diff(times).all()
    if plain and len(doubts) == len(columns) and len(set(doubts.values())) == 1:
        return
    if doubts or any(map(words.is_detail, left_out)):
        doubts |= _unlike_counts({n: x for n, x in columns.items() if n not in doubts})
    if doubts:
        reasons = listed([f"{quoted(name)} {why}" for name, why in doubts.items()])
        if len(doubts) < len(columns):
            fix = f"Use {flags('--exclude', doubts)} or, if all are items, --item '*'"
        else:
            fix = "Add a column of the units sold or, if these are they, use --item '*'"
        raise table.error(f"not everything in it looks like demand: {reasons}. {fix}")


def _doubt(name: str, numbers: Floats, times: Ints) -> str | None:
    one_item = np.zeros(len(numbers), int)
    if words.is_detail(name):
        return "has the name of another figure"
    if patterns.only_rises(numbers, times):
        return "only rises"
    # A standing order is of whole units, and a slow seller's rate is below most prices.
    sizes = np.unique(numbers[numbers > 0])
    if len(sizes) == 1 and (sizes[0] % 1 == 0 or sizes[0] < 0.5):
        return None
    if patterns.seldom_changes(numbers, one_item):
        return "seldom changes"
    return _DRIFTS if patterns.drifts(numbers, one_item) else None


def _unlike_counts(columns: dict[str, Floats]) -> dict[str, str]:
    """In a table that is known to hold other figures, only what looks like a count is trusted."""
    found = {}
    for name, numbers in columns.items():
        if patterns.is_fractional(numbers):
            found[name] = "has fractions"
        elif np.nanmax(numbers) and len(np.unique(numbers[~np.isnan(numbers)])) <= 2:
            found[name] = "has at most two values"
    enough = all(len(numbers) >= patterns.MIN_ROWS for numbers in columns.values())
    return found if enough and len(found) < len(columns) else {}
