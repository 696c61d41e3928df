"""The items of a history, each split into an earlier part to tune on and a later part to test."""

import math
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from aips_bench.backtest.history.records import History, Series, Skipped
from aips_bench.backtest.ranges import OPTIONS, REQUIRED, idle_options, options_on
from aips_bench.backtest.source import DemandSource
from aips_bench.errors import InputError
from aips_bench.registry.distribution import random_bits
from aips_bench.registry.suites import Suite
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.layout import Floats
from aips_bench.simulation.system import MAX_ORDER, System
from aips_bench.wording import listed

VERSION = 1
"""Goes up with any change to a backtest's numbers."""
TRAIN_PATHS = 64
MAX_CYCLE = 100
"""The most periods between orders that training paths are lengthened for."""
MAX_STRETCH = 64
"""The most scored periods in a training path that is in time order, unless stock stays long."""
VALIDATION_SHARE = 1 / 3
SEASONS = {"day": 7, "week": 52, "month": 12}
_EXAMPLES = 3
_Row = dict[str, float]


@dataclass(frozen=True)
class Item:
    """A `Problem` from a user's history. Nothing but `test` holds the later quantities.

    Its random streams depend on the seed alone, so its name changes no result.
    """

    name: str
    lead_time: int
    holding_cost: float
    penalty: float
    train: tuple[float, ...] = field(repr=False)
    test: tuple[float, ...] = field(repr=False)
    start: int = 0
    """The position of its first period in `History.labels`."""
    options: tuple[tuple[str, Any], ...] = ()
    """Further fields of its `System`. Only those that are on."""
    history: int = 0
    """How many past demands a rule sees. With any, its training paths are in time order."""
    season: int = 1

    @cached_property
    def mean_demand(self) -> float:
        return sum(self.train) / len(self.train)

    @cached_property
    def suite(self) -> Suite:
        """The protocol of its training paths."""
        if self.history:
            warm_up = self.lead_time + 1 + self._stay
            periods = min(len(self.train) - self.lead_in, max(MAX_STRETCH, 4 * warm_up))
            shape = (warm_up, periods, True, TRAIN_PATHS, 1)
            return Suite("demand", VERSION, "A user's own history", "empty", *shape)
        warm_up = max(40, 8 * (self.lead_time + 1), 4 * self._stay)
        shape = (warm_up, max(100, 2 * warm_up), True, TRAIN_PATHS, 1)
        return Suite("demand", VERSION, "A user's own history", "mean", *shape)

    @property
    def _stay(self) -> int:
        """For how many periods an option may keep a delivery in stock.

        Paths with only a cycle or two would reward a lot size for how it fits their ends.
        """
        options = dict(self.options)
        if "shelf_life" in options or "order_cost" not in options:
            return int(options.get("shelf_life", 0))
        holding = self.holding_cost * self.mean_demand
        cycle = math.sqrt(2 * options["order_cost"] / holding) if holding else math.inf
        return int(min(cycle, MAX_CYCLE))

    @property
    def starting_pipeline(self) -> float:
        return float(round(self.mean_demand))

    @cached_property
    def system(self) -> System:
        basics = (self.lead_time, self.holding_cost, self.penalty)
        return System(
            *basics,
            starting_pipeline=None if self.history else self.starting_pipeline,
            warm_up=self.suite.warm_up,
            history=self.history,
            season=self.season,
            **dict(self.options),
        )

    @property
    def lead_in(self) -> int:
        """The first periods, in whole seasons. They stand in for the past, so none is scored."""
        return self.season * max(1, min(len(self.train) // 3, self.history) // self.season)

    def with_past(self, periods: int) -> Floats:
        """The earlier part, after so many periods that repeat its `lead_in`."""
        train = np.array(self.train)
        return np.concatenate([train[np.arange(-periods, 0) % self.lead_in], train])

    def stretches(self, warm_up: int, periods: int) -> Floats:
        """Paths whose scored `periods` cover the earlier part from the `lead_in` on, in order."""
        before, scored = self.history + warm_up, len(self.train) - self.lead_in
        count = -(-scored // periods) if scored >= periods else 0
        starts = self.lead_in + np.arange(count) * (scored - periods) // max(1, count - 1)
        return self.with_past(before)[starts[:, None] + np.arange(before + periods)]

    @property
    def test_periods(self) -> range:
        """Positions in `History.labels`."""
        first = self.start + len(self.train)
        return range(first, first + len(self.test))

    def paths(self, purpose: str, seed: int = 0, count: int | None = None) -> Floats:
        """From the earlier part, one a row. They are resampled unless there is a `history`."""
        if purpose == "test":
            raise ValueError("An item is tested on its real periods, by `replay.replay`.")
        suite = self.suite
        if self.history:
            return self.stretches(suite.warm_up, suite.periods)
        shape = (count or suite.train_paths, suite.warm_up + suite.periods)
        stream = f"{suite.name}/{VERSION}/{purpose}/{seed}"
        periods = _block_bootstrap(len(self.train), self.lead_time, *shape, stream)
        return np.array(self.train)[periods]

    def draw(self, purpose: str, seed: int = 0, count: int | None = None) -> Demand:
        return Demand(self.paths(purpose, seed, count))

    def tuner_bits(self, seed: int) -> np.random.BitGenerator:
        """With these, `tune` finds the values that a backtest reports."""
        return random_bits(self.suite.name, VERSION, "tuner", seed)

    def split(self, share: float) -> "Item":
        """The earlier part alone, with its own last periods held out."""
        cut = len(self.train) - round(share * len(self.train))
        return replace(self, train=self.train[:cut], test=self.train[cut:])

    def offering(self, history: int, season: int) -> "Item":
        """With these inputs. An item of under two seasons is told that there is none."""
        is_long = len(self.train) + len(self.test) >= 2 * season and len(self.train) > season
        return replace(self, history=history, season=season if is_long else 1)

    def for_validation(self) -> "Item | None":
        """Its earlier part, split again after more than a season if it can. None if too short."""
        item = self.split(VALIDATION_SHARE)
        if len(item.train) <= self.season:
            later = self.split(1 - (self.season + 1) / len(self.train))
            item = item if later.skip_reason else later
        return None if item.skip_reason else item

    @property
    def skip_reason(self) -> str | None:
        """Why it cannot be backtested. This never depends on the later part's quantities."""
        least = max(4, self.lead_time + 1)
        if len(self.train) < 2 * least or len(self.test) < least:
            return (
                f"too short: lead time {self.lead_time} needs {2 * least} periods to tune on and "
                f"{least} to test on, and it has {len(self.train)} and {len(self.test)}"
            )
        if not any(self.train):
            return "never sold in the periods to tune on"
        if self.starting_pipeline > MAX_ORDER:
            return f"sells more than the largest order, {MAX_ORDER:g}: use a larger unit"
        return None


class LoadedItems(NamedTuple):
    history: History
    items: tuple[Item, ...]
    """At least one, in the order of the file."""
    skipped: tuple[Skipped, ...]
    """Those of `history.skipped`, then the items that were read but cannot be backtested."""


def load_items(source: DemandSource) -> LoadedItems:
    from aips_bench.backtest.history.item_table import read_item_table
    from aips_bench.backtest.history.reading import read_history

    history = read_history(source.cells or source.file, source.reading)
    table = {}
    if source.item_table is not None:
        table = read_item_table(source.item_table, history.period, source.shelf_life)
    table = _match_case(table, [series.name for series in history.items])
    found = [_item(series, table.get(series.name, {}), source) for series in history.items]
    items = tuple(item for item in found if isinstance(item, Item))
    if source.history or source.season:
        seen = source.history or 0, season_of(history, source)
        items = tuple(item.offering(*seen) for item in items)
    unusable = tuple(item for item in found if isinstance(item, Skipped))
    skipped = (*history.skipped, *unusable)
    if not items:
        reasons = [f"{each.name}: {each.reason.rstrip('.')}." for each in unusable or skipped]
        if not all(each.faulty for each in unusable):
            reasons[_EXAMPLES:] = ["Give a longer history, or check --period and --test-share."]
        causes = " ".join(reasons[: _EXAMPLES + 1])
        raise InputError(
            f"{source.file} has no item that can be backtested. {causes}\nIt was read in the "
            f"{history.layout} layout, with {len(history.labels):,} {history.period or 'period'}s."
            + "".join(f"\n{note}" for note in history.notes)
        )
    known = {each.name for each in history.items} | {each.name for each in history.skipped}
    unknown = [name for name in table if name not in known]
    if unknown and not (source.reading.item or source.reading.exclude):
        note = f"In the item table but not in the history: {listed(unknown, _EXAMPLES)}."
        history = replace(history, notes=(*history.notes, note))
    history = replace(history, notes=(*history.notes, *_idle_notes(source, items)))
    return LoadedItems(history, items, skipped)


def season_of(history: History, source: DemandSource) -> int:
    """The user's, or else a week of days or a year of weeks or months."""
    if source.season is not None:
        return source.season
    if history.period == "day":
        with suppress(ValueError):  # Weekdays on which nothing sells may have been left out.
            return len({date.fromisoformat(label).weekday() for label in history.labels})
    return SEASONS.get(history.period or "", 1)


def _idle_notes(source: DemandSource, items: tuple[Item, ...]) -> list[str]:
    """On a waste cost or an issuing share that is given for all items, of which some keep."""
    idle = " and ".join(name.replace("_", " ") for name in idle_options(vars(source)))
    keeping = [item.name for item in items if "shelf_life" not in dict(item.options)]
    if not idle or not keeping:
        return []
    if len(keeping) == len(items):
        raise InputError(
            f"The {idle} would have no effect without a shelf life, and {source.item_table} gives "
            "these items none. Add a column shelf_life, or give --shelf-life."
        )
    return [f"No shelf life, and so no {idle}, for: {listed(keeping, _EXAMPLES)}."]


def _match_case(table: dict[str, _Row], names: list[str]) -> dict[str, _Row]:
    """A row `Tea` is for the item `tea`, if no other row or item could be meant."""
    rows, items = (Counter(name.casefold() for name in each) for each in (table, names))
    spellings = {name.casefold(): name for name in names if items[name.casefold()] == 1}
    return {
        spellings.get(name.casefold(), name) if rows[name.casefold()] == 1 else name: row
        for name, row in table.items()
    }


def _item(series: Series, own: _Row, source: DemandSource) -> Item | Skipped:
    """`own` is its row of the item table."""
    values = []
    for key in REQUIRED:
        if (value := own.get(key, getattr(source, key))) is None:
            reason = f"no {key.replace('_', ' ')}: add it to the item table, or give --"
            return Skipped(series.name, reason + key.replace("_", "-"), faulty=True)
        values.append(value)
    system = int(values[0]), float(values[1]), float(values[2])
    given = options_on(vars(source) | own)
    idle = idle_options(given)
    options = tuple((key, OPTIONS[key].typed(x)) for key, x in given.items() if key not in idle)
    whole = Item(series.name, *system, tuple(series.quantities.tolist()), (), series.start, options)
    item = whole.split(source.test_share)
    return Skipped(item.name, item.skip_reason) if item.skip_reason else item


def block_length(periods: int, lead_time: int) -> int:
    """Long enough to keep the runs of demand that an order must cover, short enough to mix.

    >>> block_length(34, 3), block_length(510, 3), block_length(34, 8)
    (6, 23, 9)
    """
    return max(round(math.sqrt(periods)), lead_time + 1)


@lru_cache(maxsize=16)
def _block_bootstrap(
    periods: int, lead_time: int, count: int, length: int, stream: str
) -> NDArray[np.int64]:
    """`count` rows of `length` positions in a history of `periods`.

    The bootstrap is circular: blocks wrap round, and all starts are used equally often, so
    each period has the same weight.
    """
    block = block_length(periods, lead_time)
    blocks = count * -(-length // block)
    bits = random_bits(stream)

    def shuffled(size: int) -> NDArray[np.int64]:
        # numpy keeps raw bits the same from release to release, but not its shuffles.
        return np.argsort(bits.random_raw(size), kind="stable")

    starts = np.resize(shuffled(periods), blocks)[shuffled(blocks)]
    return (starts[:, None] + np.arange(block)).reshape(count, -1)[:, :length] % periods
