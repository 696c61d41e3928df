"""What a policy is told in each period. Everything that depends on the inputs reads this table."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Input:
    """One argument of a policy. Its values are never negative."""

    name: str
    key: str
    """Its name in structure keys. Journals store those, so it must never change."""
    is_list: bool
    counts_items: bool
    label: str
    latex: str
    """With `label`, its symbol in a formula. {} stands for the position in a list, from 1."""
    meaning: str
    offered: str = "always"


ON_HAND = Input("on_hand_inventory", "on_hand", False, True, "stock", "I", "the units in stock")
PIPELINE = Input(
    "pipeline_orders", "pipeline", True, True, "q{}", "q_{{{}}}", "the open orders, oldest first"
)
STOCK_BY_AGE = Input(
    "stock_by_age",
    "stock_by_age",
    True,
    True,
    "s{}",
    "s_{{{}}}",
    "the stock by age, oldest first; entry 0 is discarded at the end of this period",
    "where there is a shelf life",
)
RECENT_DEMAND = Input(
    "recent_demand",
    "recent_demand",
    True,
    True,
    "d{}",
    "d_{{{}}}",
    "the demand of the last periods, oldest first, lost sales included; never this period's",
    "where there is a demand history",
)
SEASON_LENGTH = Input(
    "season_length", "season_length", False, False, "season", "m", "the periods in a season, or 1"
)
"""It is a constant of the compiled code, and so no part of a state."""
POSITIONAL = (ON_HAND, PIPELINE)
"""Every policy takes these first, under any names."""
BY_NAME = {each.name: each for each in (STOCK_BY_AGE, RECENT_DEMAND, SEASON_LENGTH)}
"""A policy may ask for these after them, in any order."""
INPUTS = (*POSITIONAL, *BY_NAME.values())


class Entry(NamedTuple):
    """One number that a policy is told."""

    input: Input
    position: int
    column: int
    """Its place in a state, which is all the inputs' numbers in one row."""


@dataclass(frozen=True)
class InputShape:
    """The inputs that a system offers, and how many numbers each has. Code is compiled for each."""

    lengths: tuple[tuple[Input, int], ...]
    """Of the inputs that make up a state."""
    season: int = 1

    @classmethod
    def of(
        cls, open_orders: int, ages: int | None = None, history: int = 0, season: int = 1
    ) -> "InputShape":
        by_age = () if ages is None else ((STOCK_BY_AGE, ages),)
        recent = ((RECENT_DEMAND, history),) if history else ()
        return cls(((ON_HAND, 1), (PIPELINE, open_orders), *by_age, *recent), season)

    @classmethod
    def typical(cls, open_orders: int) -> "InputShape":
        """Offers every input, for studying a policy apart from any system. Keys depend on it."""
        return cls.of(open_orders, ages=open_orders, history=28, season=7)

    @property
    def offered(self) -> tuple[Input, ...]:
        return (*self.varying, SEASON_LENGTH)

    @property
    def varying(self) -> tuple[Input, ...]:
        return tuple(each for each, _ in self.lengths)

    @property
    def open_orders(self) -> int:
        return dict(self.lengths)[PIPELINE]

    @cached_property
    def entries(self) -> tuple[Entry, ...]:
        places = [(each, position) for each, length in self.lengths for position in range(length)]
        return tuple(Entry(*place, column) for column, place in enumerate(places))

    def arguments(self, state: Sequence[_Value]) -> list[_Value | list[_Value]]:
        """A state as the value of each `varying` input.

        >>> InputShape.of(2).arguments([7, 3, 4])
        [7, [3, 4]]
        """
        numbers = iter(state)
        return [
            [next(numbers) for _ in range(length)] if each.is_list else next(numbers)
            for each, length in self.lengths
        ]

    def state(self, arguments: Sequence[_Value | list[_Value]]) -> list[_Value]:
        """The inverse of `arguments`."""
        return [x for each in arguments for x in (each if isinstance(each, list) else [each])]
