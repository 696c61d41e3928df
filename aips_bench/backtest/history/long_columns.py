"""Which columns of a long table name the item, and which one holds the units sold.

A column is taken only on evidence. Otherwise the file is refused, with the flags that settle it.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from aips_bench.backtest.history import patterns, words
from aips_bench.backtest.history.advice import answers
from aips_bench.backtest.history.cells import NUMBER, TEXT, names_a_time
from aips_bench.backtest.history.data_table import DataTable, best_name_column
from aips_bench.backtest.history.grid import Ints, combined
from aips_bench.backtest.history.periods import Timestamps
from aips_bench.backtest.history.quantities import likely_numbers
from aips_bench.simulation.layout import Floats
from aips_bench.wording import listed

_MAX_NAMES_PER_ITEM = 1.5  # A few items get renamed, but a line number goes with any item.
_MIN_DISTINCT_NAMES = 20
_SAMPLE_ROWS, _SAMPLE_DATES = 20_000, 8
_MAX_KEY_CANDIDATES, _MAX_KEY_COLUMNS = 8, 3
_MIN_FILLED = 0.3  # Of all series and dates. Chance would then put many rows in the same place.
_MIN_LINES = 6
_SMALL_ORDER = 5
_COUNT_ROWS = "--count-rows (if each row is one unit)"


@dataclass(frozen=True)
class Choice:
    """The columns taken or, if there is a problem, the likeliest ones and the flags to offer."""

    columns: list[int]
    problem: str = ""
    options: tuple[str, ...] = ()


class LongColumns:
    """Judges the columns by their names, and by the rows of the latest dates."""

    def __init__(self, table: DataTable, time: list[int], stamps: Timestamps) -> None:
        self.table, self.time, self.dated = table, time, stamps.dated
        rows = np.flatnonzero(stamps.values >= 0)
        rows = rows[np.argsort(stamps.values[rows], kind="stable")]
        times = stamps.values[rows]
        since = min(times[-_SAMPLE_ROWS:][0], np.unique(times)[-_SAMPLE_DATES:][0])
        self.cells, self.times = table.cells[rows[times >= since]], times[times >= since]
        self.free = [c for c in table.available(time) if not self._tells_time(c)]

    def choose(self) -> tuple[list[int], int | None]:
        """The columns of names, if any, and that of quantities, unless each row is one unit."""
        table, reading = self.table, self.table.reading
        labels = table.item_columns()
        wanted = reading.quantity_column
        amounts = [table.find(wanted, "--quantity-column")] if wanted else []
        if len({*self.time, *labels, *amounts}) < len(self.time + labels + amounts):
            raise table.error(
                "the date, the item and the quantity need a column each. Give --date-column, "
                "--item-column and --quantity-column different ones"
            )
        item = Choice(labels) if labels else self._item(amounts)
        settled = bool(amounts) or reading.count_rows
        amount = Choice(amounts) if settled else self._quantity(item.columns)
        if not (item.columns or item.problem):
            item = self._one_item(amount.columns)
            if item.problem and not settled:
                amount = self._quantity(item.columns)
        if item.problem or amount.problem:
            problems = ". Also, ".join(filter(None, (item.problem, amount.problem)))
            raise table.error(f"{problems}. Set {answers(item.options, amount.options)}")
        return item.columns, amount.columns[0] if amount.columns else None

    def advice(self, otherwise: str) -> str:
        """For a table that seemed wide but repeats its dates. `otherwise` reads it as wide."""
        table, item, key = self.table, self._item([]), self.series_key([])
        wide = f"If each column of numbers is an item, {otherwise}"
        if not (labels := key or item.columns):
            return f"{wide}. If each row is one unit sold, set --count-rows"
        several = item.problem and not key
        amount = self._quantity(labels)
        options = item.options if several else [table.flags("--item-column", labels)]
        fix = answers(options, amount.options)
        names = " with ".join(table.names([column]) for column in labels)
        if key and not amount.problem and words.quantity_rank(table.header[amount.columns[0]]):
            return f"It has a series for each {names}. Set {fix}"
        return f"If {'a column' if several else names} names the item, set {fix}. {wide}"

    def series_key(self, labels: list[int]) -> list[int]:
        """The fewest further columns with which each series has one row to a date, if any do."""
        if not self._repeats(labels):
            return []
        sizes = {c: len(np.unique(self.cells[:, c])) for c in self.free if c not in labels}
        choices = [c for c in sorted(sizes, key=sizes.__getitem__) if self._could_be_key(c)]
        dates = len(np.unique(self.times))
        for count in range(1, _MAX_KEY_COLUMNS + 1):
            for key in combinations(choices[:_MAX_KEY_CANDIDATES], count):
                series = self._items([*labels, *key]).max() + 1
                filled = len(self.times) >= series * max(_MIN_FILLED * dates, 1.5)
                if filled and self._repeats([*labels, *key]) < 0.01:
                    return sorted(key)
        return []

    def _could_be_key(self, column: int) -> bool:
        name = self.table.header[column]
        if words.quantity_rank(name) or words.matches(words.FLAG, name):
            return False
        return self._varies_within_dates(column) and not (self._numbers(column) % 1 > 0).any()

    def _tells_time(self, column: int) -> bool:
        table = self.table
        if table.is_named(column, words.ITEM):
            return False
        texts = [table.grid.texts[code] for code in self.cells[:50, column].tolist() if code]
        timed = table.kinds[column] == TEXT and bool(texts) and all(map(names_a_time, texts))
        return timed or words.names_time(table.header[column])

    def _numbers(self, column: int) -> Floats:
        return likely_numbers(self.table.grid, self.cells[:, column])

    def _items(self, labels: list[int]) -> Ints:
        return combined(self.cells[:, labels].T, len(self.times))

    def _repeats(self, labels: list[int]) -> float:
        """The share of rows that have the item and date of an earlier one."""
        pairs = combined([self.times, *self.cells[:, labels].T], len(self.times))
        return 1 - (int(pairs.max()) + 1) / len(pairs)

    def _varies_within_dates(self, column: int) -> bool:
        return self._repeats([column]) < self._repeats([])

    def _item(self, amounts: list[int]) -> Choice:
        table = self.table
        free = [c for c in self.free if c not in amounts and not table.is_named(c, words.CONTEXT)]
        named = table.matching(words.ITEM, free)
        labels = table.matching(words.LABEL, free)
        texts = [c for c in table.of_kind(TEXT, free) if not words.quantity_rank(table.header[c])]
        choices = named or [column for column in labels if column in texts] or texts or labels
        if not choices:
            return Choice([])
        best = best_name_column(table, choices)
        if named:
            described = [c for c in free if words.plain(table.header[c]) == "description"]
            others = named + (described if table.kinds[best] == NUMBER else [])
        else:  # A mere "Name" may be the customer's or the order's.
            others = texts if words.plain(table.header[best]) in ("name", "id") else []
        rivals = [c for c in others if c != best and self._per_value(best, c) > _MAX_NAMES_PER_ITEM]
        if rivals or (not named and len(choices) > 1):
            choices = sorted({*choices, *rivals})
            return self._ask_item(f"any of {table.names(choices)} could name the item", choices)
        if not named and self._numbers_orders(best):
            problem = f"each entry of {table.names([best])} has one date only, as an order's has"
            unknown = sorted({best, *self._unexplained(amounts)})
            return self._ask_item(problem, unknown, one_item=True)
        if not named and words.matches(words.FLAG, table.header[best]):
            return Choice([])
        return Choice([best])

    def _one_item(self, amounts: list[int]) -> Choice:
        """A column of unknown numbers may hold the codes of items, which must not be added up."""
        if not (unknown := self._unexplained(amounts)):
            return Choice([])
        problem = f"{self.table.names(self.series_key([]) or unknown)} could name the item"
        return self._ask_item(problem, unknown, one_item=True)

    def _unexplained(self, amounts: list[int]) -> list[int]:
        table = self.table
        known = table.matching(words.CONTEXT, self.free) + table.matching(words.FLAG, self.free)
        others = [column for column in self.free if column not in known + amounts]
        others = [column for column in others if not words.names_quantity(table.header[column])]
        return [column for column in others if not self._numbers_orders(column)]

    def _ask_item(self, problem: str, choices: list[int], one_item: bool = False) -> Choice:
        table = self.table
        if key := self.series_key([]):
            return Choice(key, problem, (table.flags("--item-column", key),))
        likely = [column for column in choices if not self._numbers_orders(column)]
        likely.sort(key=lambda column: not words.hints_at_item(table.header[column]))
        options = [table.flags("--item-column", [c]) for c in likely or choices * (not one_item)]
        if one_item:
            options.append(f"{table.flags('--exclude', choices)} (if all rows are of one item)")
        return Choice(likely[:1] * (not one_item), problem, tuple(options))

    def _numbers_orders(self, column: int) -> bool:
        count = len(self.table.distinct(column))
        many = count >= _MIN_DISTINCT_NAMES or count == len(self.table.cells) >= _MIN_LINES
        return many and self._per_value(column, self.time[-1]) == 1

    def _per_value(self, column: int, other: int) -> float:
        """How many entries of the other column go with one of this column, on average."""
        pairs = self.table.cells[:, [column, other]].astype(np.int64)
        own, others = pairs[pairs.all(axis=1)].T
        count = len(np.unique(own * len(self.table.grid.texts) + others))
        return count / max(1, len(self.table.grid.distinct(own)))

    def _quantity(self, labels: list[int]) -> Choice:
        table = self.table
        free = [column for column in self.free if column not in labels]
        numeric = table.of_kind(NUMBER, free)
        ranks = {column: words.sales_rank(table.header[column], table.header) for column in free}
        top = max(ranks.values(), default=0)
        named = [column for column in free if top and ranks[column] == top]
        named = [column for column in named if column in numeric] or named
        if top == words.COUNT:
            return self._among(named)
        unknown = [c for c in numeric if not (ranks[c] or words.is_other_figure(table.header[c]))]
        labels = labels + self.series_key(labels)
        lines = self._repeats(labels) > 0.1 and len(self.times) >= _MIN_LINES
        doubts = {column: self._why_no_quantity(column, labels) for column in unknown}
        # "Sales" is money as often as not, if another column could count.
        rivals = [c for c in unknown if words.plain(table.header[c]) and not doubts[c]]
        if named:
            rivals = [c for c in unknown if c in rivals or self._goes_with(c, named[0])]
            doubts |= {column: self._why_money(column, labels, lines) for column in named}
        choices = sorted(named + rivals) if named else [c for c in unknown if not doubts[c]]
        if len(choices) > 1:
            return self._among(choices, lines or not named)
        counts = bool(choices) and not named and self._counts(choices[0], lines)
        if choices and not named and (len(unknown) > 1 or not counts):
            doubts[choices[0]] = "has no name that says so"
        if choices and not doubts[choices[0]]:
            return self._among(choices)
        problem = "no column seems to hold the units sold"
        if numeric:
            seen = [f"{table.names([c])} {why}" for c, why in doubts.items() if why]
            problem += f". The numbers are in {table.names(numeric)}"
            problem += f", but {listed(seen)}" * bool(seen)
        options = [table.flags("--quantity-column", [c]) for c in choices or numeric * (not lines)]
        count = [_COUNT_ROWS] * (lines or not choices)
        return Choice(choices, problem, tuple(options + count if counts else count + options))

    def _among(self, choices: list[int], countable: bool = False) -> Choice:
        options = [self.table.flags("--quantity-column", [column]) for column in choices]
        if len(choices) == 1:
            return Choice(choices, "", tuple(options))
        options += [_COUNT_ROWS] * countable
        problem = f"any of {self.table.names(choices)} could hold the quantity"
        return Choice(choices, problem, tuple(options))

    def _why_no_quantity(self, column: int, labels: list[int]) -> str | None:
        numbers, items = self._numbers(column), self._items(labels)
        calendar = patterns.calendar_of(self.times) if self.dated else None
        shared = self._repeats([]) * len(numbers) >= patterns.MIN_ROWS
        if column in labels:
            return "tells the series apart"
        if patterns.only_rises(numbers, self.times):
            return "only rises, as receipt numbers do"
        if patterns.never_turns(numbers, items):
            return "counts the rows"
        if patterns.follows_calendar(numbers, calendar):
            return "follows the calendar"
        if shared and np.unique(numbers).size > 1 and not self._varies_within_dates(column):
            return "is the same in all rows of a date"
        if patterns.seldom_changes(numbers, items):
            return "seldom changes for an item, as a price does"
        if patterns.drifts(numbers, items):
            return "drifts like a measurement"
        return "holds only 0 and 1" if patterns.is_yes_or_no(numbers) else None

    def _goes_with(self, column: int, sales: int) -> bool:
        """Units that are only ever 0 or 1 look like a flag, but are 0 just when the takings are."""
        own, takings = self._numbers(column), self._numbers(sales)
        return patterns.is_yes_or_no(own) and np.array_equal(own > 0, takings > 0)

    def _why_money(self, column: int, labels: list[int], lines: bool) -> str | None:
        """`lines`: whether the rows are single sales, and not the totals of periods."""
        numbers, items = self._numbers(column), self._items(labels)
        fractional = patterns.is_fractional(numbers)
        if words.is_money(self.table.header[column]):
            return "is money"
        if (lines or fractional) and patterns.seldom_changes(numbers, items):
            return "seldom changes for an item, as a price does"
        prices = np.zeros(items.max() + 1, np.int64)
        np.gcd.at(prices, items, np.nan_to_num(numbers).clip(0, 1e15).astype(np.int64))
        priced = len(numbers) >= patterns.MIN_ROWS and prices.min() > 1 and np.ptp(prices) > 0
        return "may be money" if lines and (fractional or priced) else None

    def _counts(self, column: int, lines: bool) -> bool:
        """Whether a column that no name vouches for behaves as the units sold do."""
        numbers = self._numbers(column)
        if words.matches(words.MEASURE, self.table.header[column]):
            return True
        alone = len(self.table.of_kind(NUMBER, self.free)) == 1 or len(self.free) <= 2
        if patterns.is_fractional(numbers):
            return alone and not lines
        sizes = numbers[numbers > 0]
        if not lines or not len(sizes):
            return True
        # Most customers buy few units, where the numbers of tables or tills are evenly spread.
        skewed = sizes.mean() - sizes.min() <= 0.4 * np.ptp(sizes)
        return bool(sizes.min() <= _SMALL_ORDER and (skewed or self.table.header_line is None))
