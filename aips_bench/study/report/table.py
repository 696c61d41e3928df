"""One table, which is the same in the terminal, on the page, in CSV and in JSON."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from aips_bench.study.design import Arm

Row = dict[str, Any]
PATH_TITLES = {"train": "Training", "test": "Test"}
ARM_COLUMNS = {"proposer": "Proposer", "tuning": "Tuning"}
_DIGITS = {"dollars": 4, "input_tokens": 0, "output_tokens": 0, "calls": 1}


@dataclass(frozen=True)
class Table:
    name: str
    title: str
    rows: Sequence[Row] = field(repr=False)
    columns: Mapping[str, str] = field(default_factory=dict)
    """The titles of those that people see, by key. With none, it is for files alone."""
    note: str = ""

    def where(self, **wanted: object) -> Self:
        rows = [row for row in self.rows if all(row[k] == value for k, value in wanted.items())]
        return replace(self, rows=rows)

    def without(self, **unwanted: object) -> Self:
        rows = [row for row in self.rows if all(row[k] != value for k, value in unwanted.items())]
        return replace(self, rows=rows)

    def distinct(self, key: str) -> list[Any]:
        return list(dict.fromkeys(row[key] for row in self.rows))

    def shown(self) -> "Shown":
        """What all rows have in common moves to the caption."""
        same = [k for k in (*ARM_COLUMNS, "group") if k in self.columns and self._is_constant(k)]
        common = [self.rows[0][key] for key in same if key != "group"]
        keys = [key for key in self.columns if key not in same]
        return Shown(
            f"{self.title}: {', '.join(common)}" if common else self.title,
            [self.columns[key] for key in keys],
            [[_cell(row, key) for key in keys] for row in self.rows],
            [any(isinstance(row[key], str) for row in self.rows) for key in keys],
        )

    def _is_constant(self, key: str) -> bool:
        return len(self.distinct(key)) == 1


@dataclass(frozen=True)
class Shown:
    caption: str
    headers: list[str]
    rows: list[list[str]]
    is_text: list[bool]


def arm_cells(arm: Arm) -> Row:
    return {"proposer": arm.maker.label, "tuning": arm.tuning}


def _cell(row: Row, key: str) -> str:
    value = row[key]
    if value is None:
        return "-"
    if isinstance(value, str):
        return PATH_TITLES[value] if key == "paths" else value
    text = f"{value:,}" if isinstance(value, int) else f"{value:z,.{_DIGITS.get(key, 2)}f}"
    if (error := row.get(f"{key}_se")) is not None:
        return f"{text} ({error:,.{_DIGITS.get(key, 2)}f})"
    return text if (share := row.get(f"{key}_percent")) is None else f"{text} ({share:.1f}%)"
