"""An entry as JSON text that diffs well. docs/leaderboard.md describes the format."""

import json
import re
from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import Any

from aips_bench.board.entry import Entry, Method, Record, Row, Score
from aips_bench.errors import InputError
from aips_bench.typed_loader import load

SCHEMA = 1
MAX_BYTES = 20_000_000
_LARGEST = 1e100
"""Sums and squares of an entry's numbers must not overflow."""
_SEPARATOR = "_CR"
_ABBREVIABLE = re.compile(rf"(.*){_SEPARATOR}([^\s:;]+)")


@dataclass(frozen=True)
class _StoredRecord(Method):
    software: dict[str, str]
    score: Score
    breakdowns: dict[str, dict[str, float]]
    batches: str
    rows: dict[str, str]


@dataclass(frozen=True)
class _StoredEntry(Entry):
    suites: dict[str, _StoredRecord]  # type: ignore[assignment]


def dumps(entry: Entry) -> str:
    document = {
        "schema": SCHEMA,
        **vars(entry),
        "origin": asdict(entry.origin),
        "suites": {suite: _record_document(record) for suite, record in entry.suites.items()},
    }
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def _record_document(record: Record) -> dict[str, Any]:
    return {
        **asdict(record.method),
        "software": record.software,
        "score": asdict(record.score),
        "breakdowns": record.breakdowns,
        "batches": _format_numbers(record.batches),
        "rows": _format_rows(record.rows),
    }


@lru_cache(maxsize=16)
def loads(text: str, origin: str) -> Entry:
    """Cached, since one submission reads the whole board several times."""
    try:
        document = json.loads(text)
        if (schema := load(int, document["schema"])) <= SCHEMA:
            return _entry(load(_StoredEntry, document, stored=True, largest=_LARGEST))
    except (ValueError, TypeError, KeyError, RecursionError, InputError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(
            f"{origin} is damaged: {cause[:200]}. Restore it, or remove it and submit again."
        ) from None
    raise InputError(
        f"{origin} has format {schema}, and this aips-bench reads up to {SCHEMA}. Upgrade it."
    )


def _entry(stored: _StoredEntry) -> Entry:
    suites = {
        name: Record(
            Method(record.suite_version, record.tuner_version, record.settings),
            record.software,
            record.score,
            record.breakdowns,
            _parse_numbers(record.batches.split()),
            _parse_rows(record.rows, len(stored.parameters) + 2),
        )
        for name, record in stored.suites.items()
    }
    return Entry(**{**vars(stored), "suites": suites})


def _format_rows(rows: dict[str, Row]) -> dict[str, str]:
    """Names that differ only after `_CR` share a line, which keeps `transfer` small.

    This only abbreviates. Any other name is written in full, and its numbers have no label.

    >>> _format_rows(dict.fromkeys(["A_CR2", "A_CR5", "LIFO_M5"], Row((3,), 1.5, 2)))
    {'A': '2: 3 1.5 2; 5: 3 1.5 2', 'LIFO_M5': '3 1.5 2'}
    """
    lines: dict[str, list[str]] = {}
    for name, row in rows.items():
        parts = _ABBREVIABLE.fullmatch(name)
        stem, label = (parts[1], f"{parts[2]}: ") if parts else (name, "")
        numbers = _format_numbers((*row.values, row.train_cost, row.test_cost))
        lines.setdefault(stem, []).append(label + numbers)
    return {stem: "; ".join(line) for stem, line in lines.items()}


def _parse_rows(lines: dict[str, str], width: int) -> dict[str, Row]:
    names, words = [], []
    for stem, line in lines.items():
        for part in line.split(";"):
            label, colon, text = part.rpartition(":")
            if len(cells := text.split()) != width:
                raise ValueError(f"{stem} has {len(cells)} numbers in a row, not {width}")
            names.append(f"{stem}{_SEPARATOR}{label.strip()}" if colon else stem)
            words += cells
    # All at once, since a suite may have ten thousand rows.
    numbers = _parse_numbers(words)
    values = (numbers[first : first + width - 2] for first in range(0, len(numbers), width))
    rows = map(Row, values, numbers[width - 2 :: width], numbers[width - 1 :: width])
    return dict(zip(names, rows, strict=True))


def _format_numbers(values: tuple[float, ...]) -> str:
    return " ".join(repr(float(value)).removesuffix(".0") for value in values)


def _parse_numbers(words: list[str]) -> tuple[float, ...]:
    numbers = tuple(map(float, words))
    if wrong := [number for number in numbers if not abs(number) < _LARGEST]:
        raise ValueError(f"{wrong[0]!r} is no finite number")
    return numbers
