"""Turn a table's entries into one series for each item, by the rules for bad cells."""

from collections.abc import Callable

import numpy as np

from aips_bench.backtest.history import words
from aips_bench.backtest.history.active_ranges import find_lives
from aips_bench.backtest.history.choosing import choose, find_non_items
from aips_bench.backtest.history.entries import Entries
from aips_bench.backtest.history.grid import Ints, Mask
from aips_bench.backtest.history.limits import MAX_VALUES, require_within
from aips_bench.backtest.history.periods import timeline_of
from aips_bench.backtest.history.quantities import read_values, why_no_number
from aips_bench.backtest.history.records import History, Reading, Series, Skipped
from aips_bench.backtest.history.summing import Groups, group_periods
from aips_bench.backtest.history.table import Table
from aips_bench.simulation.layout import Floats
from aips_bench.simulation.paths_file import MAX_DEMAND
from aips_bench.wording import counted, listed, quoted

_NEGATIVES_TO_TELL = 3


class Assembly:
    """Its arrays have one element for each entry, except `live`, which has one for each item."""

    def __init__(self, table: Table, entries: Entries, reading: Reading, notes: list[str]) -> None:
        self.table, self.entries, self.reading, self.notes = table, entries, reading, notes
        self.file, self.items, self.names = table.grid.file, entries.items, entries.names
        self.chosen = choose(self.file, self.names, table.header, reading, notes)
        self.skipped = dict(entries.skipped)
        self.live = self.chosen.copy()
        self.live[list(self.skipped)] = False
        every_period = entries.layout != "long" and len(self.names) > 1
        self.timeline = timeline_of(self.file, entries.stamps, every_period, reading, notes)
        values = int(self.live.sum()) * self.timeline.count
        mend = "Choose fewer with --item"
        require_within(self.file, values, MAX_VALUES, "values (items times periods)", mend)
        self.periods = self.timeline.positions[entries.times]
        self.present = np.unique(self.timeline.positions[self.timeline.positions >= 0])
        self.codes = table.cells[entries.rows, entries.columns]
        counts = ~np.isin(self.items, list(self.skipped))
        counted_codes, owners = self.codes[counts], self.items[counts]
        self.values = read_values(table.grid, counted_codes, reading.decimal, notes, owners)
        self.numbers = self.values.numbers[self.codes]
        known = counts & (self.codes > 0) & ~self.values.missing[self.codes]
        about_known = self.items[known], self.periods[known], self.numbers[known]
        self.lives = find_lives(entries.layout, len(self.names), *about_known, self.present)
        first, last = self.lives.first[self.items], self.lives.last[self.items]
        self.inside = (first <= self.periods) & (self.periods <= last)

    def history(self) -> History:
        self._settle_signs()
        self._skip_unreadable()
        self._skip_non_items()
        selling = np.zeros(self.timeline.count, bool)
        selling[self.periods[self._sales_of_all_items()]] = True
        groups = group_periods(self.file, self.timeline, selling, self.reading, self.notes)
        self._note_gaps()
        series = self._series(groups, self._net(groups))
        skipped = tuple(self.skipped[item] for item in sorted(self.skipped) if self.chosen[item])
        layout, form, notes = self.entries.layout, self.table.grid.form, tuple(self.notes)
        return History(
            self.file, layout, groups.period, groups.labels, series, skipped, notes, form
        )

    def _sales_of_all_items(self) -> Mask:
        flags = np.array([words.says(words.FLAG, name) for name in self.names], bool)
        return (self.numbers > 0) & ~flags[self.items]

    def _skip(self, item: int, reason: str, faulty: bool = False) -> None:
        self.skipped[item], self.live[item] = Skipped(self.names[item], reason, faulty), False

    def _place(self, entry: int) -> str:
        return self.table.place(self.entries.rows[entry], self.entries.columns[entry])

    def _text(self, entry: int) -> str:
        return self.table.grid.texts[self.codes[entry]]

    def _fault(self, bad: Mask, problem: Callable[[str], str]) -> None:
        """Skip each item that has a bad entry, and name its first."""
        found = np.flatnonzero(bad & self.live[self.items])
        items, firsts = np.unique(self.items[found], return_index=True)
        for item, entry in zip(items.tolist(), found[firsts].tolist(), strict=True):
            self._skip(item, f"{self._place(entry)}: {problem(self._text(entry))}", faulty=True)

    def _note(self, affected: Mask, rule: str, noun: str, flag: str = "") -> None:
        found = np.flatnonzero(affected & self.live[self.items])
        if len(found):
            example = f"first {quoted(self._text(found[0]))} in {self._place(found[0])}"
            self.notes.append(f"{rule.format(counted(len(found), noun))}, {example}{flag}.")

    def _settle_signs(self) -> None:
        """A stock ledger has its sales below zero, and its receipts above."""
        if self.reading.returns == "sales":
            ignored = counted((self.numbers > 0).sum(), "positive one")
            self.notes.append(f"Read the negative quantities as the sales, and ignored {ignored}.")
            self.numbers = np.maximum(-self.numbers, 0.0)
        if self.reading.returns:
            return
        below, above = (
            np.bincount(self.items[side], minlength=len(self.names)) * self.live
            for side in (self.numbers < 0, self.numbers > 0)
        )
        mend = "Use --returns sales if they are the sales, or --returns net if they are returns"
        if below.sum() >= max(_NEGATIVES_TO_TELL, above.sum()):
            share = f"{below.sum():,} of {below.sum() + above.sum():,} quantities are negative"
            first = int(((self.numbers < 0) & self.live[self.items]).argmax())
            raise self.table.refusal(f"{self._place(first)}: {share}. {mend}")
        mostly = (below >= np.maximum(_NEGATIVES_TO_TELL, above))[self.items] & (self.numbers < 0)
        self._fault(mostly, lambda _: f"half or more of its quantities are negative. {mend}")

    def _skip_unreadable(self) -> None:
        reading, unsettled = self.reading, self.values.unsettled[self.codes]
        self._fault(unsettled, self.values.doubt)
        self._fault(
            abs(self.numbers) > MAX_DEMAND,
            lambda text: f"{quoted(text)} is above {MAX_DEMAND:g}. Mend it, or use --exclude",
        )
        if reading.returns == "skip":
            self._fault(self.numbers < 0, lambda text: f"{text} is negative (--returns)")
        wordy = np.isnan(self.numbers) & (self.codes > 0) & self.inside
        if reading.text != "zero":
            self._fault(wordy, why_no_number)
        if reading.blanks == "skip":
            self._skip_blanks()
        for item in np.flatnonzero(self.live & (self.lives.last < 0)).tolist():
            self._skip(item, "it has no numbers")
        self._note(wordy, "Read {} as zero", "text cell", " (--text)")
        self._note((self.codes == 0) & self.inside, "Read {} as zero", "blank", " (--blanks)")
        outside = self.values.missing[self.codes] & ~self.inside
        self._note(outside, "Read {} outside an item's life as blank", "cell")
        dashes = self.table.grid.each(
            lambda text: not any(map(str.isdigit, text)), self.codes, bool
        )
        self._note(dashes & (self.numbers == 0), "Read {} with a dash as zero", "cell")

    def _skip_blanks(self) -> None:
        self._fault((self.codes == 0) & self.inside, lambda _: "it is blank (--blanks)")
        if self.entries.layout in ("long", "by-year"):  # Their blanks are entries.
            return
        positions = self.timeline.positions
        order = np.argsort(self.items, kind="stable")
        bounds = np.searchsorted(self.items[order], np.arange(len(self.names) + 1))
        for item in np.flatnonzero(self.live & (self.lives.gaps > 0)).tolist():
            own = order[bounds[item] : bounds[item + 1]]
            inside = (self.lives.first[item] < positions) & (positions < self.lives.last[item])
            time = int((inside & ~np.isin(positions, self.periods[own])).argmax())
            row, column = self.entries.rows[own[0]], self.entries.columns[own[0]]
            place = (row, time) if self.entries.layout == "transposed" else (time, column)
            self._skip(item, f"{self.table.place(*place)}: it is blank (--blanks)", faulty=True)

    def _sums(self, numbers: Floats, periods: Ints, count: int) -> Floats:
        """A row for each live item."""
        used = self.live[self.items] & (periods >= 0) & ~np.isnan(numbers)
        slots = (np.cumsum(self.live) - 1)[self.items[used]] * count + periods[used]
        weights, size = numbers[used], int(self.live.sum()) * count
        if (weights % 1).any():  # Fractions add up differently in another order of the rows.
            order = np.argsort(weights)
            slots, weights = slots[order], weights[order]
        return np.bincount(slots, weights, size).astype(float).reshape(-1, count)

    def _skip_non_items(self) -> None:
        live = np.flatnonzero(self.live).tolist()
        sums = self._sums(self.numbers, self.periods, self.timeline.count)
        found = find_non_items([self.names[item] for item in live], sums)
        for at, reason in found.items():
            if self.names[live[at]] not in self.reading.item:
                self._skip(live[at], reason)

    def _note_gaps(self) -> None:
        unit = self.timeline.period or "period"
        if absent := self.timeline.count - len(self.present):
            longest = int(np.diff(self.present).max()) - 1
            self.notes.append(
                f"Read {counted(absent, unit)} that the file lacks as zero, at most {longest:,} "
                "in a row."
            )
        gaps = self.lives.gaps * self.live
        if gaps.any():
            names = listed([quoted(self.names[item]) for item in np.flatnonzero(gaps)], 3)
            if self.entries.layout == "long":
                what = f"{counted(gaps.sum(), unit)} without an entry for an item as zero"
            else:
                what = f"{counted(gaps.sum(), 'blank')} within an item's life as zero (--blanks)"
            self.notes.append(f"Read {what}: {names}.")

    def _net(self, groups: Groups) -> Floats:
        ignored, returns = self.reading.returns == "ignore", self.numbers < 0
        numbers = np.where(returns & ignored, 0.0, self.numbers)
        sums = self._sums(numbers, groups.of[self.periods], len(groups.labels))
        rule = "Ignored {}" if ignored else "Netted {} against the sales of the same period"
        self._note(returns, rule, "return", " (--returns)")
        if below := np.count_nonzero(sums < 0):
            self.notes.append(
                f"Raised {counted(below, 'period')} with more returns than sales to 0."
            )
        if (sums % 1).any():
            self.notes.append("Some quantities are fractions, and are not rounded.")
            sums = np.where(sums < 1e6, sums.round(9), sums)  # So that 0.1 and 0.2 make 0.3.
        return np.maximum(sums, 0.0) + 0.0

    def _series(self, groups: Groups, sums: Floats) -> tuple[Series, ...]:
        live, count = np.flatnonzero(self.live), len(groups.labels)
        starts = np.searchsorted(groups.first, self.lives.first[live])
        ends = np.searchsorted(groups.last, self.lives.last[live], "right")
        short = np.count_nonzero((starts > 0) | (ends < count))
        if self.reading.ends == "zero" or (self.lives.zeros_left_out and not self.reading.ends):
            # Periods that are blank throughout stay out: they may be yet to come.
            starts[:] = np.searchsorted(groups.first, self.lives.first.min())
            ends[:] = np.searchsorted(groups.last, self.lives.last.max(), "right")
            why = "" if self.reading.ends else ", since the file leaves out zeros"
            rule = f"Read the periods beyond as zero{why} (--ends)"
        else:
            rule = "Left out the periods beyond (--ends zero reads them as zero)"
        if short:
            self.notes.append(
                f"Entries start late or end early for {counted(short, 'item')}. {rule}."
            )
        series = []
        for item, row, start, end in zip(live, sums, starts.tolist(), ends.tolist(), strict=True):
            if start < end:
                series.append(Series(self.names[item], row[start:end], start))
            else:
                self._skip(int(item), f"its entries cover no whole {groups.period or 'period'}")
        return tuple(series)
