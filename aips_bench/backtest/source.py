"""Where a history is, how to read it, and what its items cost."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from aips_bench.backtest import TEST_SHARE
from aips_bench.backtest.history.records import Reading
from aips_bench.backtest.ranges import OPTIONS, idle_options, options_on
from aips_bench.errors import InputError
from aips_bench.simulation.system import System

_SEEN = ("history", "season")


@dataclass(frozen=True)
class DemandSource:
    """The lead time, costs and options hold for each item that the item table gives none for."""

    file: str
    """Give a path or a pandas DataFrame."""
    lead_time: int | None = None
    holding: float | None = None
    penalty: float | None = None
    item_table: str | None = None
    test_share: float = TEST_SHARE
    """The share of each item's periods that is held out, at the end."""
    reading: Reading = field(default_factory=Reading)
    shelf_life: int | None = None
    waste_cost: float = 0.0
    fifo_share: float = 1.0
    """With `waste_cost`, it holds only for the items that have a shelf life."""
    order_cost: float = 0.0
    capacity: float | None = None
    history: int | None = None
    """How many past demands a rule sees. None: as many as it reads, or as suit the item."""
    season: int | None = None
    """None: as the dates suggest."""
    cells: Any = field(default=None, repr=False)
    """The content of a DataFrame, as it was when this was made."""

    def __post_init__(self) -> None:
        from aips_bench.backtest.history.frames import NAME, frame_grid

        is_path = isinstance(self.file, str | os.PathLike)
        file, cells = (
            (os.fspath(self.file), self.cells) if is_path else (NAME, frame_grid(self.file))
        )
        object.__setattr__(self, "file", file)
        object.__setattr__(self, "cells", cells if file == NAME else None)
        if self.item_table is not None:
            object.__setattr__(self, "item_table", os.fspath(self.item_table))
        elif None in (self.lead_time, self.holding, self.penalty):
            raise InputError("Give lead_time, holding and penalty, or an item_table.")
        basics = self.lead_time or 0, self.holding or 0, self.penalty or 0
        System(*basics, **self._seen)  # Checks their ranges.
        for name, value in options_on(vars(self)).items():
            if not OPTIONS[name].allows(value):
                raise InputError(f"{name}={value!r} must be {OPTIONS[name]}.")
            object.__setattr__(self, name, OPTIONS[name].typed(value))
        if self.item_table is None and (idle := idle_options(vars(self))):
            raise InputError(
                f"{idle[0]}={getattr(self, idle[0])!r} has no effect without a shelf life. Give "
                "shelf_life too, or leave it out."
            )
        if not isinstance(self.test_share, Real) or not 0 < self.test_share < 1:
            raise InputError(f"test_share={self.test_share!r} must be above 0 and below 1.")

    @property
    def _seen(self) -> dict[str, Any]:
        return {name: x for name in _SEEN if (x := getattr(self, name)) is not None}

    def to_json(self) -> dict[str, Any]:
        """An option that is off is left out."""
        always = {k: x for k, x in vars(self).items() if k not in (*OPTIONS, *_SEEN, "cells")}
        given = options_on(vars(self)) | self._seen
        return {"schema": 1, **always, "reading": self.reading.to_json(), **given}

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> "DemandSource":
        try:
            fields = dict(document)
            if fields.pop("schema") != 1:
                raise InputError("The demand settings were stored by a later release. Upgrade.")
            reading = Reading(**fields.pop("reading"))
            return cls(**fields, reading=reading)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"The stored demand settings are damaged ({error!r}).") from None
