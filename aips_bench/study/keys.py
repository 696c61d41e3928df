"""The keys of a study file, and the check that a file has no others and no wrong value."""

import difflib
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from aips_bench.registry import suite_names
from aips_bench.search import PRESETS, PROMPTS
from aips_bench.search.plan import MAX_PROPOSALS
from aips_bench.study.design import MAX_GENERATIONS, MAX_SEARCHES
from aips_bench.tuning import BOUNDS, TUNERS

SCHEMA = 1
Place = tuple[str | int, ...]
"""The way to a key: `("proposer", 1, "model")` is in the second [[proposer]]."""


@dataclass(frozen=True)
class Rule:
    wanted: str
    accepts: Callable[[Any], object]
    is_private: bool = False
    """A wrong value may be a secret, so it is not quoted."""


def _whole(least: int, most: int = 10**15) -> Rule:
    reach = f"of {least} or more" if most == 10**15 else f"from {least} to {most:,}"
    return Rule(f"a whole number {reach}", lambda x: type(x) is int and least <= x <= most)


def _one_of(choices: Sequence[str]) -> Rule:
    listed = ", ".join(f'"{choice}"' for choice in choices)
    return Rule(f"one of {listed}", lambda x: x in choices)


def _text(longest: int, private: bool = False) -> Rule:
    return Rule(
        f"one line of text in quotes, of 1 to {longest:,} characters",
        lambda x: isinstance(x, str) and x.strip() and len(x) <= longest and "\n" not in x,
        private,
    )


def _is_json(value: Any) -> bool:
    if isinstance(value, dict | list):
        return all(map(_is_json, value.values() if isinstance(value, dict) else value))
    return isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))


_SWITCH = Rule("true or false", lambda x: isinstance(x, bool))
_AMOUNT = Rule("a number of 0 or more", lambda x: type(x) in (int, float) and 0 <= x < 1e15)
_SECONDS = Rule("a number of seconds above 0", lambda x: _AMOUNT.accepts(x) and x > 0)
_SECRET_NAME = re.compile(r"(.*[_-])?(api[_-]?key|key|token|secret|password|authorization)", re.I)

PROPOSER_KEYS = {
    "name": _text(60),
    "model": _text(200),
    "base_url": _text(2000, private=True),
    "key_variable": Rule(
        'the name of an environment variable in capitals, such as "OPENAI_API_KEY", or "" for '
        "none, and never the key itself",
        lambda x: isinstance(x, str) and re.fullmatch(r"([A-Z_][A-Z0-9_]{0,63})?", x),
        is_private=True,
    ),
    "temperature": _AMOUNT,
    "reply_tokens": _whole(1),
    "request": Rule(
        'a table of request parameters with no key and no date, such as { seed = 1, stop = "x" }',
        lambda x: isinstance(x, dict) and _is_json(x) and not any(map(_SECRET_NAME.fullmatch, x)),
        is_private=True,
    ),
    "timeout": _SECONDS,
    "retries": _whole(0, 1000),
    "concurrency": _whole(1, MAX_PROPOSALS),
    **dict.fromkeys(("input_price", "output_price", "max_dollars"), _AMOUNT),
    **dict.fromkeys(("max_calls", "max_tokens"), _whole(0)),
}
KEYS: dict[str, Any] = {
    "schema": Rule(f"{SCHEMA}, the format that this version reads", _whole(SCHEMA, SCHEMA).accepts),
    "name": _text(200),
    "title": _text(200),
    "suite": _one_of(suite_names()),
    "instances": Rule(
        'a list of names or globs, such as ["Poisson_L4_CR2", "*_L6_*"]',
        lambda x: isinstance(x, list) and x and all(isinstance(each, str) for each in x),
    ),
    "sample": _whole(1),
    "seed": _whole(0),
    "repeats": _whole(1, MAX_SEARCHES),
    "motifs": _SWITCH,
    "trajectory": _text(200),
    "generations": dict.fromkeys(("tuned", "untuned"), _whole(1, MAX_GENERATIONS)),
    "search": {
        "preset": _one_of(PRESETS),
        **dict.fromkeys(("proposals", "parents", "pool"), _whole(1, MAX_PROPOSALS)),
        "tuner": _one_of([tuner for tuner in TUNERS if tuner != "none"]),
        "bounds": _one_of(BOUNDS),
        "tune_seconds": _SECONDS,
        "prompt": _one_of(PROMPTS),
        **dict.fromkeys(("start", "template"), _text(1000)),
        **dict.fromkeys(("skip_duplicates", "mend", "repair", "ideas", "portable"), _SWITCH),
    },
    "proposer": [PROPOSER_KEYS],
}


def faults(table: Mapping[str, Any], keys: Any, above: Place = ()) -> Iterator[tuple[Place, str]]:
    for key, value in table.items():
        place, rule = (*above, key), keys.get(key)
        if isinstance(value, str) and "\ufffd" in value:
            yield place, "has bytes that are not UTF-8. Save the file as UTF-8."
        elif rule is None:
            yield place, _unknown(key, keys)
        elif isinstance(rule, Rule):
            if not rule.accepts(value):
                found = "" if rule.is_private else f", not {_quoted(value)}"
                yield place, f"must be {rule.wanted}{found}."
        elif isinstance(rule, dict):
            if isinstance(value, dict):
                yield from faults(value, rule, place)
            else:
                yield place, f"must be a table [{key}], with any of: {', '.join(rule)}."
        elif isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
            for position, each in enumerate(value):
                yield from faults(each, rule[0], (*place, position))
        else:
            yield place, f"must be one or more tables, each headed [[{key}]]."


def _unknown(key: str, keys: Mapping[str, Any]) -> str:
    homes = {"[generations]": KEYS["generations"], "[search]": KEYS["search"]}
    homes |= {"[[proposer]]": PROPOSER_KEYS, "the top of the file, before any table": KEYS}
    if _SECRET_NAME.fullmatch(key):
        hint = " Keep the key out of the file: key_variable in [[proposer]] names its variable."
    elif home := next((name for name, table in homes.items() if key in table), None):
        hint = f" It belongs in {home}."
    else:
        hint = "".join(
            f" Did you mean {n}?" for n in difflib.get_close_matches(key[:60], keys, 1, 0.7)
        )
    return f"is not a known key.{hint} The keys here are: {', '.join(keys)}."


def _quoted(value: object) -> str:
    if isinstance(value, dict):
        return "a table"
    return str(value).lower() if isinstance(value, bool) else f"{value!r:.60}"


def spelt(place: Place) -> str:
    """
    >>> spelt(("proposer", 1, "model"))
    'proposer[2].model'
    """
    return "".join(f"[{s + 1}]" if isinstance(s, int) else f".{s[:60]}" for s in place)[1:]


def line_of(place: Place, text: str) -> int | None:
    """tomllib keeps no positions. This finds keys that begin a line, which is nearly all."""
    table: Place = ()
    counts: dict[str, int] = {}
    for number, line in enumerate(text.split("\n"), 1):
        if header := re.match(r"\s*\[(\[?)\s*([\w-]+)\s*\]", line):
            counts[header[2]] = counts.get(header[2], -1) + 1
            table = (header[2], counts[header[2]]) if header[1] else (header[2],)
            if place in (table, table[:1]):
                return number
        elif (key := re.match(r"\s*([\w-]+)\s*=", line)) and (*table, key[1]) == place:
            return number
    return None
