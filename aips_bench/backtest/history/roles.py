"""Which columns of the long layout name the item and hold the quantity."""

import numpy as np

from aips_bench.backtest.history import measures, words
from aips_bench.backtest.history.kinds import NUMBER, TEXT
from aips_bench.backtest.history.records import Reading
from aips_bench.backtest.history.table import Table

_NAMES_FOR_EACH = 1.5  # A few items get renamed, but a line number goes with any item.
_NAMES_TO_TELL = 20


def find_roles(
    table: Table, time: list[int], reading: Reading, notes: list[str]
) -> tuple[int | None, int]:
    """The columns of names and of quantities. A history of one item needs no names."""
    label = table.find(reading.item_column, "--item-column") if reading.item_column else None
    wanted = reading.quantity_column
    amount = table.find(wanted, "--quantity-column") if wanted else None
    if (label is not None and label == amount) or {label, amount} & set(time):
        raise table.refusal("the date, the item and the quantity need a column each")
    taken = (*time, label, amount)
    free = [c for c in table.columns if c not in taken and table.name(c) not in reading.exclude]
    free = [column for column in free if not words.names_time(table.header[column])]
    if label is None:
        label = _name_column(table, free, time)
    if amount is None:
        amount = _quantity_column(table, [column for column in free if column != label])
    if label is None:
        _require_one_item(table, [column for column in free if column != amount])
    source = "" if label is None else f"items from {table.names([label])}, "
    unused = [column for column in table.columns if column not in (*time, label, amount)]
    notes.append(
        f"Took dates from {table.names(time)}, {source}quantities from {table.names([amount])}"
        + (f"; did not use {table.names(unused, 30)}." if unused else ".")
    )
    return label, amount


def _require_one_item(table: Table, others: list[int]) -> None:
    """A column of unknown numbers may hold the codes of items, which must not be added up."""
    others = [column for column in others if not measures.names_quantity(table.header[column])]
    known = (words.CONTEXT, words.FLAG)
    unknown = [c for c in others if not any(words.says(word, table.header[c]) for word in known)]
    if unknown:
        raise table.refusal(
            f"{table.names(unknown)} could name the item. Set --item-column or, if all rows are "
            "of one item, use --exclude"
        )


def _name_column(table: Table, free: list[int], time: list[int]) -> int | None:
    free = [column for column in free if not words.says(words.CONTEXT, table.header[column])]
    named = [column for column in free if words.says(words.ITEM, table.header[column])]
    labels = [column for column in free if words.says(words.LABEL, table.header[column])]
    texts = [column for column in free if table.kinds[column] == TEXT]
    texts = [column for column in texts if not measures.rank(table.header[column])]
    choices = named or [column for column in labels if column in texts] or texts or labels
    if not choices:
        return None
    best = best_names(table, choices)
    if named:
        described = [c for c in free if words.plain(table.header[c]) == "description"]
        others = named + (described if table.kinds[best] == NUMBER else [])
    else:  # A mere "Name" may be the customer's or the order's.
        others = texts if words.plain(table.header[best]) in ("name", "id") else []
    rivals = [c for c in others if c != best and _for_each(table, best, c) > _NAMES_FOR_EACH]
    if rivals or (not named and len(choices) > 1):
        names = table.names(sorted({*choices, *rivals}))
        raise table.refusal(f"any of {names} could name the item. Set --item-column")
    many = len(table.grid.distinct(table.cells[:, best])) >= _NAMES_TO_TELL
    if not named and many and _for_each(table, best, time[-1]) == 1:
        raise table.refusal(
            f"each entry of {table.names([best])} has one date only, as the number of an order "
            "has. Set --item-column or, if all rows are of one item, use --exclude"
        )
    return best


def best_names(table: Table, choices: list[int]) -> int:
    """The column that tells most items apart. Names change, so a full code beats them."""
    filled = {column: np.count_nonzero(table.cells[:, column]) for column in choices}
    codes = [column for column in choices if words.says(words.CODE, table.header[column])]
    coded = max((filled[column] for column in codes), default=-1)

    def merit(column: int) -> tuple[bool, int, int, bool]:
        beaten = words.says(words.WORDED, table.header[column]) and filled[column] <= coded
        distinct = np.count_nonzero(table.grid.distinct(table.cells[:, column]))
        return not beaten, int(distinct), int(filled[column]), column in codes

    return max(choices, key=merit)


def _for_each(table: Table, column: int, other: int) -> float:
    """How many entries of the other column go with one of this column, on average."""
    pairs = table.cells[:, [column, other]].astype(np.int64)
    own, others = pairs[pairs.all(axis=1)].T
    count = len(np.unique(own * len(table.grid.texts) + others))
    return count / max(1, len(table.grid.distinct(own)))


def _quantity_column(table: Table, free: list[int]) -> int:
    numeric = [column for column in free if table.kinds[column] == NUMBER]
    ranks = {column: measures.rank(table.header[column]) for column in free}
    top = max(ranks.values(), default=0)
    choices = [column for column in free if top and ranks[column] == top]
    choices = [column for column in choices if column in numeric] or choices
    if top < measures.COUNT:  # "Sales" is money as often as not, if another column could count.
        unknown = [c for c in numeric if not (ranks[c] or measures.is_aside(table.header[c]))]
        named = [column for column in unknown if words.plain(table.header[column])]
        choices = sorted(choices + (named if choices else unknown))
    if len(choices) > 1:
        raise table.refusal(
            f"any of {table.names(choices)} could hold the quantity. Set --quantity-column"
        )
    if not choices or measures.is_money(table.header[choices[0]]):
        seen = f" The numbers are in {table.names(numeric)}." if numeric else ""
        raise table.refusal(f"no column seems to hold the units sold.{seen} Set --quantity-column")
    return choices[0]
