"""Turn a table's entries into one series for each item, by the rules for bad cells."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from aips_bench.backtest.history import words
from aips_bench.backtest.history.data_table import DataTable
from aips_bench.backtest.history.grid import Ints, Mask
from aips_bench.backtest.history.item_evidence import MAX_COMPARED, find_computed, require_evidence
from aips_bench.backtest.history.limits import MAX_VALUES, require_within
from aips_bench.backtest.history.periods import PeriodGroups, Timestamps, group_periods, timeline_of
from aips_bench.backtest.history.quantities import likely_numbers, ones, read_values, why_no_number
from aips_bench.backtest.history.records import History, Series, Skipped
from aips_bench.backtest.history.selection import find_non_items, select_items
from aips_bench.simulation.layout import Floats
from aips_bench.simulation.paths_file import MAX_DEMAND
from aips_bench.wording import counted, listed, quoted

_PIVOT_SHARE = 0.1
_MIN_NEGATIVES = 3


@dataclass(frozen=True, eq=False)
class Entries:
    """What every layout is reduced to: cells that each belong to an item and a time."""

    layout: str
    names: list[str]
    stamps: Timestamps
    """For each row; in the transposed layout for each column, and by year for each entry."""
    items: Ints
    rows: Ints
    columns: Ints
    """With `items` and `rows`: one number for each entry."""
    skipped: dict[int, Skipped] = field(default_factory=dict)
    """The items that the layout alone rules out."""
    known_items: bool = True
    """Whether the file or the user says that the names are those of items."""

    @property
    def times(self) -> Ints:
        """Positions in `stamps`."""
        if self.layout == "by-year":
            return np.arange(len(self.rows))
        return self.columns if self.layout == "transposed" else self.rows


@dataclass(frozen=True, eq=False)
class ActiveRanges:
    """For each item, in the file's own periods. One with no entry ends before it starts."""

    first: Ints
    last: Ints
    gaps: Ints
    """Periods between the two that the file has, but not for this item."""
    zeros_left_out: bool
    """Whether the file as a whole says nothing where nothing was sold."""


def _active_ranges(
    layout: str, count: int, items: Ints, periods: Ints, numbers: Floats, present: Ints
) -> ActiveRanges:
    """From the entries of all items, so that choosing some does not change how they are read."""
    span = int(present[-1]) + 1
    first, last = np.full(count, span), np.full(count, -1)
    np.minimum.at(first, items, periods)
    np.maximum.at(last, items, periods)
    pairs = np.sort(items * span + periods)
    filled = np.bincount(pairs[np.diff(pairs, prepend=-1) > 0] // span, minlength=count)
    within = np.searchsorted(present, last, "right") - np.searchsorted(present, first)
    gaps = np.maximum(within, 0) - filled
    zeros = np.count_nonzero(numbers == 0)
    if layout == "long":
        left_out = gaps.sum() + span - len(present) > zeros
    else:
        left_out = not zeros and gaps.sum() > max(2, _PIVOT_SHARE * filled.sum())
    return ActiveRanges(first, last, gaps, bool(left_out))


class SeriesBuilder:
    """Its arrays have one element for each entry, except `kept`, which has one for each item."""

    def __init__(self, table: DataTable, entries: Entries) -> None:
        self.table, self.entries, self.reading = table, entries, table.reading
        self.items, self.names = entries.items, entries.names
        self.chosen = select_items(table, self.names)
        self.skipped = dict(entries.skipped)
        self.kept = self.chosen.copy()
        self.kept[list(self.skipped)] = False
        every_period = entries.layout != "long" and len(self.names) > 1
        self.timeline = timeline_of(table, entries.stamps, every_period)
        values = int(self.kept.sum()) * self.timeline.count
        fix = "Choose fewer with --item"
        require_within(table.file, values, MAX_VALUES, "values (items times periods)", fix)
        self.periods = self.timeline.positions[entries.times]
        self.present = np.unique(self.timeline.positions[self.timeline.positions >= 0])
        self.codes = table.cells[entries.rows, entries.columns]
        usable = ~np.isin(self.items, list(self.skipped))
        decimal = self.reading.decimal
        if self.reading.count_rows:
            self.values = ones(table)
        else:
            self.values = read_values(table, self.codes[usable], decimal, self.items[usable])
        self.numbers = self.values.numbers[self.codes]
        known = usable & (self.codes > 0) & ~self.values.missing[self.codes]
        known_entries = self.items[known], self.periods[known], self.numbers[known]
        self.active = _active_ranges(entries.layout, len(self.names), *known_entries, self.present)
        first, last = self.active.first[self.items], self.active.last[self.items]
        self.inside = (first <= self.periods) & (self.periods <= last)

    def history(self) -> History:
        self._check_signs()
        self._skip_unreadable()
        self._skip_non_items()
        self._weigh_evidence()
        flags = np.array([words.matches(words.FLAG, name) for name in self.names], bool)
        selling = np.zeros(self.timeline.count, bool)  # By any item, chosen or not.
        selling[self.periods[(self.numbers > 0) & ~flags[self.items]]] = True
        groups = group_periods(self.table, self.timeline, selling)
        self._note_gaps()
        series = self._series(groups, self._net(groups))
        self._note_last_zeros(groups, series)
        skipped = tuple(self.skipped[item] for item in sorted(self.skipped) if self.chosen[item])
        file, form, notes = self.table.file, self.table.grid.form, tuple(self.table.notes)
        layout = self.entries.layout
        return History(file, layout, groups.period, groups.labels, series, skipped, notes, form)

    def _skip(self, item: int, reason: str, faulty: bool = False) -> None:
        self.skipped[item], self.kept[item] = Skipped(self.names[item], reason, faulty), False

    def _place(self, entry: int) -> str:
        return self.table.place(self.entries.rows[entry], self.entries.columns[entry])

    def _text(self, entry: int) -> str:
        return self.table.grid.texts[self.codes[entry]]

    def _skip_faulty(self, bad: Mask, problem: Callable[[str], str]) -> None:
        """Skip each item that has a bad entry, and name its first."""
        found = np.flatnonzero(bad & self.kept[self.items])
        items, firsts = np.unique(self.items[found], return_index=True)
        for item, entry in zip(items.tolist(), found[firsts].tolist(), strict=True):
            self._skip(item, f"{self._place(entry)}: {problem(self._text(entry))}", faulty=True)

    def _note(self, affected: Mask, rule: str, noun: str, flag: str = "") -> None:
        found = np.flatnonzero(affected & self.kept[self.items])
        if len(found):
            example = f"first {quoted(self._text(found[0]))} in {self._place(found[0])}"
            self.table.note(f"{rule.format(counted(len(found), noun))}, {example}{flag}.")

    def _check_signs(self) -> None:
        """A stock ledger has its sales below zero, and its receipts above."""
        if self.reading.returns == "sales":
            ignored = counted((self.numbers > 0).sum(), "positive one")
            self.table.note(f"Read the negative quantities as the sales, and ignored {ignored}.")
            self.numbers = np.maximum(-self.numbers, 0.0)
        if self.reading.returns:
            return
        below, above = (
            np.bincount(self.items[side], minlength=len(self.names)) * self.kept
            for side in (self.numbers < 0, self.numbers > 0)
        )
        fix = "Use --returns sales if they are the sales, or --returns net if they are returns"
        if below.sum() >= max(_MIN_NEGATIVES, above.sum()):
            share = f"{below.sum():,} of {below.sum() + above.sum():,} quantities are negative"
            first = int(((self.numbers < 0) & self.kept[self.items]).argmax())
            raise self.table.error(f"{self._place(first)}: {share}. {fix}")
        mostly = (below >= np.maximum(_MIN_NEGATIVES, above))[self.items] & (self.numbers < 0)
        self._skip_faulty(mostly, lambda _: f"half or more of its quantities are negative. {fix}")

    def _skip_unreadable(self) -> None:
        reading, ambiguous = self.reading, self.values.ambiguous[self.codes]
        self._skip_faulty(ambiguous, self.values.why_ambiguous)
        self._skip_faulty(
            abs(self.numbers) > MAX_DEMAND,
            lambda text: f"{quoted(text)} is above {MAX_DEMAND:g}. Fix it, or use --exclude",
        )
        if reading.returns == "skip":
            self._skip_faulty(self.numbers < 0, lambda text: f"{text} is negative (--returns)")
        textual = np.isnan(self.numbers) & (self.codes > 0) & self.inside
        if reading.text != "zero":
            self._skip_faulty(textual, why_no_number)
        if reading.blanks == "skip":
            self._skip_blanks()
        for item in np.flatnonzero(self.kept & (self.active.last < 0)).tolist():
            self._skip(item, "it has no numbers")
        self._note(textual, "Read {} as zero", "text cell", " (--text)")
        self._note((self.codes == 0) & self.inside, "Read {} as zero", "blank", " (--blanks)")
        outside = self.values.missing[self.codes] & ~self.inside
        self._note(outside, "Read {} before or after an item's entries as blank", "cell")
        dashes = self.table.grid.map(lambda text: not any(map(str.isdigit, text)), self.codes, bool)
        self._note(dashes & (self.numbers == 0), "Read {} with a dash as zero", "cell")

    def _skip_blanks(self) -> None:
        self._skip_faulty((self.codes == 0) & self.inside, lambda _: "it is blank (--blanks)")
        if self.entries.layout in ("long", "by-year"):  # Their blanks are entries.
            return
        positions = self.timeline.positions
        order = np.argsort(self.items, kind="stable")
        bounds = np.searchsorted(self.items[order], np.arange(len(self.names) + 1))
        for item in np.flatnonzero(self.kept & (self.active.gaps > 0)).tolist():
            own = order[bounds[item] : bounds[item + 1]]
            inside = (self.active.first[item] < positions) & (positions < self.active.last[item])
            time = int((inside & ~np.isin(positions, self.periods[own])).argmax())
            row, column = self.entries.rows[own[0]], self.entries.columns[own[0]]
            place = (row, time) if self.entries.layout == "transposed" else (time, column)
            self._skip(item, f"{self.table.place(*place)}: it is blank (--blanks)", faulty=True)

    def _sums(self, numbers: Floats, periods: Ints, count: int) -> Floats:
        """A row for each kept item."""
        used = self.kept[self.items] & (periods >= 0) & ~np.isnan(numbers)
        slots = (np.cumsum(self.kept) - 1)[self.items[used]] * count + periods[used]
        weights, size = numbers[used], int(self.kept.sum()) * count
        if (weights % 1).any():  # Fractions add up differently in another order of the rows.
            order = np.argsort(weights)
            slots, weights = slots[order], weights[order]
        return np.bincount(slots, weights, size).astype(float).reshape(-1, count)

    def _skip_non_items(self) -> None:
        kept = np.flatnonzero(self.kept).tolist()
        sums = self._sums(self.numbers, self.periods, self.timeline.count)
        found = find_non_items([self.names[item] for item in kept], sums)
        for at, reason in found.items():
            if self.names[kept[at]] not in self.reading.item:
                self._skip(kept[at], reason)

    def _weigh_evidence(self) -> None:
        if self.entries.known_items:
            return
        sources, stamps = self._outer_columns()
        items = {name: item for item, name in enumerate(self.names) if self.kept[item]}
        columns = {name: numbers for name, numbers in sources.items() if name in items}
        left_out = [entry.name for item, entry in self.skipped.items() if self.chosen[item]]
        catalogue = len(self.names) > MAX_COMPARED
        computed = find_computed(columns, {} if catalogue else sources, stamps)
        if len(computed) == len(self.names):  # The file was given for their sake.
            return
        for name in computed.keys() - self.reading.item:
            self._skip(items[name], f"{computed[name]} (--item reads it)")
            del columns[name]
        if columns and not (catalogue or self.reading.item):
            require_evidence(self.table, columns, stamps.values, left_out)

    def _outer_columns(self) -> tuple[dict[str, Floats], Timestamps]:
        """The numbers of the first and last names, read as items or not, and the time of each."""
        stamps, every = self.entries.stamps, np.arange(len(self.names))
        outer = np.union1d(every[: MAX_COMPARED // 2], every[-MAX_COMPARED // 2 :])
        own = np.isin(self.items, outer)
        items, times, codes = self.items[own], self.entries.times[own], self.codes[own]
        numbers = self.numbers[own]
        for item in np.intersect1d(outer, list(self.entries.skipped)):
            numbers[items == item] = likely_numbers(self.table.grid, codes[items == item])
        columns = np.full((len(outer), len(stamps.values)), np.nan)
        columns[np.searchsorted(outer, items), times] = numbers.clip(-1e100, 1e100)
        order = np.argsort(stamps.values, kind="stable")
        order = order[stamps.values[order] >= 0]
        named = {self.names[item]: row[order] for item, row in zip(outer, columns, strict=True)}
        return named, replace(stamps, values=stamps.values[order])

    def _note_last_zeros(self, groups: PeriodGroups, series: tuple[Series, ...]) -> None:
        """A sheet that is laid out to the end of the year has zeros for what is yet to come."""
        end = max((each.start + len(each.quantities) for each in series), default=0)
        sold = [each.start + len(np.trim_zeros(each.quantities, "b")) for each in series]
        last = max(
            (at for at, each in zip(sold, series, strict=True) if at > each.start), default=0
        )
        if 0 < last < end:
            self.table.note(
                f"Nothing was sold in the last {counted(end - last, groups.period or 'period')}, "
                f"from {groups.labels[last]}. Those zeros count as demand, so delete them if they "
                "stand for what is yet to come."
            )

    def _note_gaps(self) -> None:
        unit = self.timeline.period or "period"
        if absent := self.timeline.count - len(self.present):
            longest = int(np.diff(self.present).max()) - 1
            self.table.note(
                f"Read {counted(absent, unit)} that the file lacks as zero, at most {longest:,} "
                "in a row."
            )
        gaps = self.active.gaps * self.kept
        if gaps.any():
            names = listed([quoted(self.names[item]) for item in np.flatnonzero(gaps)], 3)
            if self.entries.layout == "long":
                what = f"{counted(gaps.sum(), unit)} without an entry for an item as zero"
            else:
                what = f"{counted(gaps.sum(), 'blank')} between entries as zero (--blanks)"
            self.table.note(f"Read {what}: {names}.")

    def _net(self, groups: PeriodGroups) -> Floats:
        ignored, returns = self.reading.returns == "ignore", self.numbers < 0
        numbers = np.where(returns & ignored, 0.0, self.numbers)
        sums = self._sums(numbers, groups.of[self.periods], len(groups.labels))
        rule = "Ignored {}" if ignored else "Netted {} against the sales of the same period"
        self._note(returns, rule, "return", " (--returns)")
        if below := np.count_nonzero(sums < 0):
            self.table.note(f"Raised {counted(below, 'period')} with more returns than sales to 0.")
        if (sums % 1).any():
            self.table.note("Some quantities are fractions, and are not rounded.")
            sums = np.where(sums < 1e6, sums.round(9), sums)  # So that 0.1 and 0.2 make 0.3.
        return np.maximum(sums, 0.0) + 0.0

    def _series(self, groups: PeriodGroups, sums: Floats) -> tuple[Series, ...]:
        kept, count = np.flatnonzero(self.kept), len(groups.labels)
        starts = np.searchsorted(groups.first, self.active.first[kept])
        ends = np.searchsorted(groups.last, self.active.last[kept], "right")
        short = np.count_nonzero((starts > 0) | (ends < count))
        if self.reading.ends == "zero" or (self.active.zeros_left_out and not self.reading.ends):
            # Periods that are blank throughout stay out: they may be yet to come.
            starts[:] = np.searchsorted(
                groups.first, self.active.first.min(initial=self.timeline.count)
            )
            ends[:] = np.searchsorted(groups.last, self.active.last.max(initial=-1), "right")
            why = "" if self.reading.ends else ", since the file leaves out zeros"
            rule = f"Read the periods beyond as zero{why} (--ends)"
        else:
            rule = "Left out the periods beyond (--ends zero reads them as zero)"
        if short:
            self.table.note(
                f"Entries start late or end early for {counted(short, 'item')}. {rule}."
            )
        series = []
        for item, row, start, end in zip(kept, sums, starts.tolist(), ends.tolist(), strict=True):
            if start < end:
                series.append(Series(self.names[item], row[start:end], start))
            else:
                self._skip(int(item), f"its entries cover no whole {groups.period or 'period'}")
        return tuple(series)
