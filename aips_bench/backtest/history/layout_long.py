"""The long layout: rows of date, item and quantity, in any order."""

from unicodedata import normalize

import numpy as np

from aips_bench.backtest.history import words
from aips_bench.backtest.history.cells import NUMBER, TEXT
from aips_bench.backtest.history.data_table import DataTable, best_name_column
from aips_bench.backtest.history.grid import Ints
from aips_bench.backtest.history.periods import Timestamps
from aips_bench.backtest.history.records import Skipped
from aips_bench.backtest.history.series import Entries
from aips_bench.backtest.history.time_columns import longer_periods, read_stamps
from aips_bench.wording import counted, listed, quoted

_NAMELESS = "(no name)"
_YEAR_ENDS = {"week": (52, 53), "month": (12,), "day": (7, 28, 29, 30, 31, 365, 366)}
_MAX_NAMES_PER_ITEM = 1.5  # A few items get renamed, but a line number goes with any item.
_MIN_DISTINCT_NAMES = 20


def long_entries(table: DataTable, time: list[int]) -> Entries:
    ignored = longer_periods(table, time[-1]) if time else np.zeros(0, bool)
    stamps = read_stamps(table, time, ignored) if time else None
    if stamps is None:
        raise table.error("no column holds dates or numbers of periods. Set --date-column")
    label, amount = _item_and_quantity_columns(table, time)
    undated = np.flatnonzero((stamps.values < 0) & ~table.overlong & ~ignored)
    ignored[undated] = [table.is_total_or_remark(row) for row in undated.tolist()]
    codes = table.cells[:, label] if label is not None else np.ones(len(ignored), int)
    if label is not None and table.reading.repeats != "keep":
        codes = _merge_spellings(table, codes)
    ignored |= (codes == 0) & (table.cells[:, amount] == 0)
    table.note_ignored_rows(ignored)
    rows = np.flatnonzero(~ignored)
    distinct, firsts, items = np.unique(codes[rows], return_index=True, return_inverse=True)
    table.require_item_count(len(distinct))
    order = np.argsort(firsts)
    items = np.argsort(order)[items]
    names = [table.grid.texts[code] or _NAMELESS for code in distinct[order].tolist()]
    names = names if label is not None else [table.name(amount)]
    skipped = {}
    faults = (stamps.values[rows] < 0) | table.overlong[rows] | (codes[rows] == 0)
    faulty, at = np.unique(items[faults], return_index=True)
    for item, row in zip(faulty.tolist(), rows[faults][at].tolist(), strict=True):
        reason = _row_problem(table, row, time[-1], label, stamps)
        skipped[item] = Skipped(names[item], reason, faulty=True)
    if np.count_nonzero(codes[rows] == 0) > len(rows) / 2:
        raise table.error(skipped[names.index(_NAMELESS)].reason)
    rows, items = rows[~faults], items[~faults]
    _require_no_restart(table, time[-1], stamps, rows, items)
    pairs = items * (int(stamps.values.max()) + 1) + stamps.values[rows]
    if extra := np.count_nonzero(np.diff(np.sort(pairs)) == 0):
        table.note(f"Added {counted(extra, 'row')} to an earlier one of the same item and date.")
    return Entries("long", names, stamps, items, rows, np.full(len(rows), amount), skipped)


def _merge_spellings(table: DataTable, codes: Ints) -> Ints:
    """Tea and TEA, typed on different days, are one item, under its commonest spelling."""
    texts, uses = table.grid.texts, np.bincount(codes)
    usual: dict[str, int] = {}
    merged, examples = np.arange(len(uses)), []
    for code in sorted(table.grid.distinct(codes), key=lambda code: -uses[code]):
        key = " ".join(normalize("NFKC", texts[code]).casefold().split()).rstrip(".")
        merged[code] = usual.setdefault(key or texts[code], code)
        if merged[code] != code:
            examples.append(f"{quoted(texts[code])} as {quoted(texts[merged[code]])}")
    if examples:
        table.note(f"Read {listed(examples, 3)} (--repeats keep keeps them apart).")
    return merged[codes]


def _row_problem(
    table: DataTable, row: int, time: int, label: int | None, stamps: Timestamps
) -> str:
    if table.overlong[row]:
        return table.too_long(row)
    if stamps.values[row] < 0 or label is None:
        return table.no_date(row, time)
    return (
        f"{table.place(row, label)}: the item has no name. Every row needs one, so fill down a "
        "name given only once for a group of rows, or set --item-column"
    )


def _require_no_restart(
    table: DataTable, column: int, stamps: Timestamps, rows: Ints, items: Ints
) -> None:
    if stamps.dated or stamps.unit not in _YEAR_ENDS:
        return
    rows = rows[order := np.argsort(items, kind="stable")]
    numbers, ends = stamps.values[rows], _YEAR_ENDS[stamps.unit]
    restarts = np.isin(numbers[:-1], ends) & (numbers[1:] == 1) & (np.diff(items[order]) == 0)
    if restarts.any() and numbers.max() <= max(ends):
        row = int(rows[restarts.argmax() + 1])
        problem = f"the numbers start again at {quoted(table.text(row, column))}"
        raise table.cell_error(row, column, f"{problem}. Add a column named year, or use dates")


def _item_and_quantity_columns(table: DataTable, time: list[int]) -> tuple[int | None, int]:
    """The columns of names and of quantities. A history of one item needs no names."""
    reading = table.reading
    label = table.find(reading.item_column, "--item-column") if reading.item_column else None
    wanted = reading.quantity_column
    amount = table.find(wanted, "--quantity-column") if wanted else None
    if (label is not None and label == amount) or {label, amount} & set(time):
        raise table.error("the date, the item and the quantity need a column each")
    free = table.available([*time, label, amount])
    free = [column for column in free if not words.names_time(table.header[column])]
    if label is None:
        label = _name_column(table, free, time)
    if amount is None:
        amount = _quantity_column(table, [column for column in free if column != label])
    if label is None:
        _require_one_item(table, [column for column in free if column != amount])
    source = "" if label is None else f"items from {table.names([label])}, "
    unused = table.others([*time, label, amount])
    table.note(
        f"Took dates from {table.names(time)}, {source}quantities from {table.names([amount])}"
        + (f"; did not use {table.names(unused, 30)}." if unused else ".")
    )
    return label, amount


def _require_one_item(table: DataTable, others: list[int]) -> None:
    """A column of unknown numbers may hold the codes of items, which must not be added up."""
    others = [column for column in others if not words.names_quantity(table.header[column])]
    known = table.matching(words.CONTEXT, others) + table.matching(words.FLAG, others)
    if unknown := [column for column in others if column not in known]:
        raise table.error(
            f"{table.names(unknown)} could name the item. Set --item-column or, if all rows are "
            "of one item, use --exclude"
        )


def _name_column(table: DataTable, free: list[int], time: list[int]) -> int | None:
    free = [column for column in free if not table.is_named(column, words.CONTEXT)]
    named = table.matching(words.ITEM, free)
    labels = table.matching(words.LABEL, free)
    texts = [c for c in table.of_kind(TEXT, free) if not words.quantity_rank(table.header[c])]
    choices = named or [column for column in labels if column in texts] or texts or labels
    if not choices:
        return None
    best = best_name_column(table, choices)
    if named:
        described = [c for c in free if words.plain(table.header[c]) == "description"]
        others = named + (described if table.kinds[best] == NUMBER else [])
    else:  # A mere "Name" may be the customer's or the order's.
        others = texts if words.plain(table.header[best]) in ("name", "id") else []
    rivals = [c for c in others if c != best and _per_value(table, best, c) > _MAX_NAMES_PER_ITEM]
    if rivals or (not named and len(choices) > 1):
        names = table.names(sorted({*choices, *rivals}))
        raise table.error(f"any of {names} could name the item. Set --item-column")
    many = len(table.distinct(best)) >= _MIN_DISTINCT_NAMES
    if not named and many and _per_value(table, best, time[-1]) == 1:
        raise table.error(
            f"each entry of {table.names([best])} has one date only, as the number of an order "
            "has. Set --item-column or, if all rows are of one item, use --exclude"
        )
    return best


def _per_value(table: DataTable, column: int, other: int) -> float:
    """How many entries of the other column go with one of this column, on average."""
    pairs = table.cells[:, [column, other]].astype(np.int64)
    own, others = pairs[pairs.all(axis=1)].T
    count = len(np.unique(own * len(table.grid.texts) + others))
    return count / max(1, len(table.grid.distinct(own)))


def _quantity_column(table: DataTable, free: list[int]) -> int:
    numeric = table.of_kind(NUMBER, free)
    ranks = {column: words.quantity_rank(table.header[column]) for column in free}
    top = max(ranks.values(), default=0)
    choices = [column for column in free if top and ranks[column] == top]
    choices = [column for column in choices if column in numeric] or choices
    if top < words.COUNT:  # "Sales" is money as often as not, if another column could count.
        unknown = [c for c in numeric if not (ranks[c] or words.is_other_figure(table.header[c]))]
        named = [column for column in unknown if words.plain(table.header[column])]
        choices = sorted(choices + (named if choices else unknown))
    if len(choices) > 1:
        raise table.error(
            f"any of {table.names(choices)} could hold the quantity. Set --quantity-column"
        )
    if not choices or words.is_money(table.header[choices[0]]):
        seen = f" The numbers are in {table.names(numeric)}." if numeric else ""
        raise table.error(f"no column seems to hold the units sold.{seen} Set --quantity-column")
    return choices[0]
