"""How to read a history, and what was read."""

from __future__ import annotations

import codecs
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from aips_bench.errors import InputError, require_choice, require_whole

if TYPE_CHECKING:
    from aips_bench.simulation.layout import Floats

CHOICES = {
    "period": ("day", "week", "month"),
    "layout": ("wide", "transposed", "long"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": ("point", "comma"),
    "separator": ("comma", "semicolon", "tab", "pipe", "space"),
    "returns": ("net", "ignore", "skip", "sales"),
    "blanks": ("zero", "skip", "drop"),
    "text": ("skip", "zero"),
    "closed": ("zero", "drop"),
    "ends": ("trim", "zero"),
    "repeats": ("sum", "keep"),
    "time_order": ("oldest-first", "newest-first"),
}


@dataclass(frozen=True)
class Reading:
    """Options for what is ambiguous in a file. None means: work it out from the file.

    Each is a flag of docs/demand-files.md. `Reading(**reading.to_json())` gives it back.
    """

    item: tuple[str, ...] = ()
    period: str | None = None
    exclude: tuple[str, ...] = ()
    layout: str | None = None
    header_row: int | None = None
    date_column: str | None = None
    item_column: str | tuple[str, ...] | None = None
    """One column, or several that name an item together, such as a store and a product."""
    quantity_column: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    returns: str | None = None
    blanks: str | None = None
    text: str | None = None
    closed: str | None = None
    ends: str | None = None
    repeats: str | None = None
    time_order: str | None = None
    count_rows: bool = False

    def __post_init__(self) -> None:
        for name in ("item", "exclude"):
            given = getattr(self, name)
            names = (given,) if isinstance(given, str) else given
            if not isinstance(names, list | tuple) or not all(isinstance(n, str) for n in names):
                raise InputError(f"{name}={given!r} must be a list of names.")
            object.__setattr__(self, name, tuple(names))
        columns = self.item_columns
        if not all(isinstance(column, str) and column.strip() for column in columns):
            raise InputError(f"item_column={self.item_column!r} must be a name, or several.")
        object.__setattr__(
            self, "item_column", columns[0] if len(columns) == 1 else columns or None
        )
        if not isinstance(self.count_rows, bool):
            raise InputError(f"count_rows={self.count_rows!r} must be True or False.")
        if self.count_rows and self.quantity_column:
            raise InputError("--count-rows takes the place of --quantity-column. Leave one out.")
        free_text = ("date_column", "quantity_column", "encoding", "sheet")
        for name in (*CHOICES, *free_text):
            value = getattr(self, name)
            if value is not None and name in CHOICES:
                require_choice(name, value, CHOICES[name])
            elif value is not None and not (isinstance(value, str) and value.strip()):
                raise InputError(f"{name}={value!r} must be a name.")
        if self.header_row is not None:
            require_whole("header_row", self.header_row, 0)
        if self.encoding is not None:
            try:
                "a".encode(codecs.lookup(self.encoding).name)
            except (LookupError, ValueError):
                raise InputError(
                    f"encoding={self.encoding!r} is not known. Examples: utf-8, cp1252, shift_jis."
                ) from None

    @property
    def item_columns(self) -> tuple[str, ...]:
        given = () if self.item_column is None else self.item_column
        return tuple(given) if isinstance(given, list | tuple) else (given,)

    def to_json(self) -> dict[str, Any]:
        """The choices that were made."""
        made = {name: v for name, v in asdict(self).items() if v != getattr(Reading, name)}
        return {name: list(v) if isinstance(v, tuple) else v for name, v in made.items()}


@dataclass(frozen=True, eq=False)
class Series:
    name: str
    quantities: Floats
    """One for each period, oldest first: finite, not negative, and with no gaps."""
    start: int = 0
    """The position of its first period in `History.labels`."""


@dataclass(frozen=True)
class Skipped:
    name: str
    reason: str
    faulty: bool = False
    """Whether its cells could not be read, as opposed to a column that is no item."""


@dataclass(frozen=True, eq=False)
class History:
    file: str
    layout: str
    """`wide` (a column for each item), `transposed` (a row for each), `long` or `by-year`."""
    period: str | None
    """`day`, `week` or `month`; None if the file does not say."""
    labels: tuple[str, ...]
    """Of every period: an ISO date, or its number from 1 if the file has no dates."""
    items: tuple[Series, ...]
    skipped: tuple[Skipped, ...] = ()
    notes: tuple[str, ...] = ()
    """Each rule that changed or left out anything, as a sentence."""
    form: str = ""
    """The kind of file, such as `UTF-8 text, separated by commas`."""

    def to_json(self) -> dict[str, Any]:
        """How the file was read, without its quantities."""
        return {
            "schema": 1,
            "file": self.file,
            "form": self.form,
            "layout": self.layout,
            "period": self.period,
            "periods": len(self.labels),
            "first": self.labels[0],
            "last": self.labels[-1],
            "items": len(self.items),
            "skipped": [asdict(entry) for entry in self.skipped],
            "notes": list(self.notes),
        }
