"""An entry as JSON text that diffs well. docs/leaderboard.md describes the format."""

import json
import math
from dataclasses import asdict
from typing import Any, TypeVar

from aips_bench.board.entry import Entry, Method, Origin, Record, Row, Score
from aips_bench.errors import InputError

SCHEMA = 1
MAX_BYTES = 20_000_000

_T = TypeVar("_T")


def dumps(entry: Entry) -> str:
    document = {
        "schema": SCHEMA,
        **vars(entry),
        "origin": asdict(entry.origin),
        "suites": {suite: _record_document(record) for suite, record in entry.suites.items()},
    }
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def _numbers(values: tuple[float, ...]) -> str:
    return " ".join(repr(float(value)).removesuffix(".0") for value in values)


def _record_document(record: Record) -> dict[str, Any]:
    """Instances that differ only in their penalty share a line, which keeps `transfer` small."""
    lines: dict[str, list[str]] = {}
    for name, row in record.rows.items():
        stem, _, penalty = name.rpartition("_CR")
        cells = _numbers((*row.values, row.train_cost, row.test_cost))
        lines.setdefault(stem, []).append(f"{penalty}: {cells}")
    return {
        **asdict(record.method),
        "software": record.software,
        "score": asdict(record.score),
        "breakdowns": record.breakdowns,
        "batches": _numbers(record.batches),
        "rows": {stem: "; ".join(parts) for stem, parts in lines.items()},
    }


def loads(text: str, origin: str) -> Entry:
    try:
        document = json.loads(text)
        schema = _typed(document["schema"], int)
        if schema > SCHEMA:
            raise _Newer(schema)
        return _entry(document)
    except _Newer as newer:
        raise InputError(
            f"{origin} has format {newer}, and this aips-bench reads up to {SCHEMA}. Upgrade it."
        ) from None
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        ArithmeticError,
        RecursionError,
        InputError,
    ) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(
            f"{origin} is damaged: {cause[:200]}. Restore it, or remove it and submit again."
        ) from None


class _Newer(Exception):
    pass


def _typed(value: Any, kind: type[_T]) -> _T:
    if not isinstance(value, kind):
        raise TypeError(f"{value!r} is no {kind.__name__}")
    return value


def _optional(value: Any, kind: type[_T]) -> _T | None:
    return None if value is None else _typed(value, kind)


def _number(value: Any) -> float:
    if type(value) not in (int, float) or not math.fabs(value) < 1e100:
        raise ValueError(f"{value!r} is no finite number")
    return value


def _parse_numbers(text: str) -> tuple[float, ...]:
    return tuple(_number(float(word)) for word in text.split())


def _entry(document: dict[str, Any]) -> Entry:
    origin = document["origin"]
    parameters = tuple(_typed(name, str) for name in _typed(document["parameters"], list))
    return Entry(
        name=_typed(document["name"], str),
        author=_typed(document["author"], str),
        origin=Origin(
            kind=_typed(origin["kind"], str),
            model=_optional(origin["model"], str),
            proposer=_optional(origin["proposer"], str),
            budget=_typed(origin["budget"], dict),
            note=_typed(origin["note"], str),
        ),
        source_sha256=_typed(document["source_sha256"], str),
        parameters=parameters,
        size=_optional(document["size"], int),
        suites={name: _record(part, len(parameters)) for name, part in document["suites"].items()},
    )


def _record(document: dict[str, Any], parameters: int) -> Record:
    rows = {}
    for stem, line in document["rows"].items():
        for part in line.split(";"):
            penalty, _, cells = part.partition(":")
            numbers = _parse_numbers(cells)
            if len(numbers) != parameters + 2:
                raise ValueError(
                    f"{stem} has {len(numbers)} numbers in a row, not {parameters + 2}"
                )
            rows[f"{stem}_CR{penalty.strip()}"] = Row(numbers[:-2], *numbers[-2:])
    score = document["score"]
    low, high = map(_number, score["test_reduction_ci"])
    return Record(
        method=Method(
            _typed(document["suite_version"], int),
            _typed(document["tuner_version"], int),
            _typed(document["settings"], dict),
        ),
        software={name: _typed(value, str) for name, value in document["software"].items()},
        score=Score(
            instances=_typed(score["instances"], int),
            train_reduction=_number(score["train_reduction"]),
            test_reduction=_number(score["test_reduction"]),
            test_reduction_ci=(low, high),
            optimality_gap=None
            if score["optimality_gap"] is None
            else _number(score["optimality_gap"]),
        ),
        breakdowns={
            aspect: {label: _number(value) for label, value in groups.items()}
            for aspect, groups in document["breakdowns"].items()
        },
        batches=_parse_numbers(document["batches"]),
        rows=rows,
    )
