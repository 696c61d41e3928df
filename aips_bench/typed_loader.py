"""Load JSON and TOML documents into dataclasses, and say where a document is wrong.

The annotations of a dataclass or a TypedDict are its schema. No value is converted, except that a
list becomes a tuple where one is asked for. A `Check` narrows a type:

>>> @dataclass
... class Shop:
...     lead_time: Annotated[int, whole(0, 30)]
>>> load(Shop, {"lead_time": 2})
Shop(lead_time=2)
>>> try:
...     load(Shop, {"lead_time": 31, "leadtime": 2})
... except LoadError as error:
...     print(*error.mistakes, sep="\\n")
lead_time must be a whole number from 0 to 30, not 31.
leadtime is not a known key. Did you mean lead_time? The keys here are: lead_time.
"""

import contextlib
import difflib
import math
import re
import tomllib
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import MISSING, dataclass, field, fields, is_dataclass
from functools import cache, partial
from pathlib import Path
from types import NoneType
from typing import Annotated, Any, Generic, NamedTuple, TypeVar, get_args, get_origin, is_typeddict

from aips_bench.errors import InputError
from aips_bench.files import read_text

Place = tuple[str | int, ...]
"""The way to a key: `("proposer", 1, "model")` is in the second [[proposer]]."""
_T = TypeVar("_T")
_MISTAKES_SHOWN = 10
_TOML_HINTS = {
    "\ufffd": " It has bytes that are not UTF-8: save it as UTF-8.",
    "\xa0": " It has no-break spaces: replace them by plain ones.",
    "\u201c": " It has curly quotes: replace them by straight ones.",
    "= True": " TOML writes true in small letters.",
    "= False": " TOML writes false in small letters.",
    "```": " Remove the lines with ```.",
}


class Mistake(NamedTuple):
    place: Place
    problem: str
    """The rest of a sentence that begins with the place."""

    def __str__(self) -> str:
        return f"{_dotted(self.place) or 'it'} {self.problem}"


class LoadError(ValueError):
    def __init__(self, mistakes: list[Mistake]) -> None:
        super().__init__(mistakes[0])
        self.mistakes = mistakes


@dataclass(frozen=True)
class Check:
    """What a value must be, as in `Annotated[int, whole(1)]`."""

    wanted: str
    accepts: Callable[[Any], object]
    quote: bool = True
    """Whether a wrong value is shown. False for one that may be a secret."""

    def __call__(self, value: Any) -> Any:
        if self.accepts(value):
            return value
        shown = str(value).lower() if isinstance(value, bool) else f"{value!r:.60}"
        found = f", not {'a table' if isinstance(value, dict) else shown}" if self.quote else ""
        raise ValueError(f"must be {self.wanted}{found}.")


_LIST = Check("a list", lambda x: isinstance(x, list | tuple))
_TABLE = Check("a table", lambda x: isinstance(x, dict))
_PLAIN = {
    Any: Check("anything", lambda x: True),
    str: Check("text in quotes", lambda x: isinstance(x, str)),
    bool: Check("true or false", lambda x: isinstance(x, bool)),
    int: Check("a whole number", lambda x: type(x) is int),
}


def whole(least: int, most: int = 10**15) -> Check:
    reach = f"of {least} or more" if most == 10**15 else f"from {least} to {most:,}"
    return Check(f"a whole number {reach}", lambda x: type(x) is int and least <= x <= most)


def between(least: float, most: float) -> Check:
    ends = " to ".join(f"{end:,f}".rstrip("0").rstrip(".") for end in (least, most))
    return Check(f"a number from {ends}", lambda x: type(x) in (int, float) and least <= x <= most)


def one_of(choices: Sequence[str]) -> Check:
    listed = ", ".join(f'"{choice}"' for choice in choices)
    return Check(f"one of {listed}", lambda x: x in choices)


def text_line(longest: int, quote: bool = True) -> Check:
    return Check(
        f"one line of text in quotes, of 1 to {longest:,} characters",
        lambda x: isinstance(x, str) and x.strip() and len(x) <= longest and "\n" not in x,
        quote,
    )


def load(
    kind: type[_T],
    document: Any,
    *,
    stored: bool = False,
    largest: float = math.inf,
    hint: Callable[[str], str | None] = lambda key: None,
) -> _T:
    """Raises LoadError with every mistake, or the InputError with which `kind` itself refuses.

    A user may leave out the fields that have defaults, and may give no unknown key, for which
    `hint` may have advice. A `stored` document is one that we wrote: it must have every field that
    was not `added`, and its other keys are ignored. Floats must be below `largest` in size.
    """
    loader = _Loader(stored, largest, partial(_unknown_key, kind, hint))
    loaded = loader.read(kind, document, ())
    if loader.mistakes:
        raise LoadError(loader.mistakes)
    return loaded


def added(default: Any) -> Any:
    """A field that the stored documents of an earlier release lack."""
    return field(default=default, metadata={"added": True})


class TomlFile(Generic[_T]):
    """A user's file that begins with `schema = 1`. Each message gives the line that it is about."""

    def __init__(
        self, path: Path, kind: type[_T], noun: str, max_bytes: int, **options: Any
    ) -> None:
        """`noun` says what the file is, as in "study file". The options are those of `load`."""
        self.path, self._text = path, read_text(path, max_bytes)
        try:
            document = tomllib.loads(self._text + "\n")  # So that the last line has a number.
        except ValueError as error:
            hints = "".join(hint for sign, hint in _TOML_HINTS.items() if sign in self._text)
            raise InputError(f"{path} is not valid TOML: {error!s:.200}.{hints}") from None
        except RecursionError:
            raise InputError(f"{path} is nested too deeply for a {noun}.") from None
        lines = []
        if "schema" not in document:
            lines.append(f"{path}: a {noun} begins with the line `schema = 1`.")
        try:
            self.content = load(kind, {"schema": 1} | document, **options)
        except LoadError as error:
            # A file in another format would have many mistakes, all with one cause.
            found = [each for each in error.mistakes if each.place == ("schema",)] or error.mistakes
            lines += [f"{self._line(each.place)}: {each}" for each in found[:_MISTAKES_SHOWN]]
        if lines:
            raise InputError("\n".join(lines))

    @contextlib.contextmanager
    def at(self, *where: str | int) -> Iterator[None]:
        """Put the place of this key in front of any InputError."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self._line(where)}: {_dotted(where)}: {error}") from None

    def check(self, where: Place, check: Check, value: Any) -> None:
        """For a value whose range depends on another key."""
        try:
            check(value)
        except ValueError as error:
            raise InputError(f"{self._line(where)}: {Mistake(where, str(error))}") from None

    def check_key(self, where: Place, keys: Collection[str]) -> None:
        """For a table whose keys depend on another key."""
        if where[-1] not in keys:
            problem = _not_known(str(where[-1]), keys, [])
            raise InputError(f"{self._line(where)}: {Mistake(where, problem)}")

    def _line(self, where: Place) -> str:
        """tomllib keeps no positions. This finds keys that begin a line, which is nearly all.

        For a place inside a value, such as an item of a list, it gives the line of the key.
        """
        table: Place = ()
        counts: dict[str, int] = {}
        for number, line in enumerate(self._text.split("\n"), 1):
            if header := re.match(r"\s*\[(\[?)\s*([\w.-]+)\s*\]", line):
                name, *inner = header[2].split(".")
                if header[1] and not inner:
                    counts[name] = counts.get(name, -1) + 1
                place = table = (name, counts[name], *inner) if name in counts else (name, *inner)
                found = place[: len(where)] == where
            elif key := re.match(r"\s*([\w.-]+)\s*=", line):
                place = (*table, *key[1].split("."))
                found = place[: len(where)] == where[: len(place)]
            else:
                continue
            if found and where:
                return f"{self.path}:{number}"
        return str(self.path)


class _Loader:
    """It carries on after a mistake, and so finds them all, in the order of the document."""

    def __init__(self, stored: bool, largest: float, unknown: Callable[[str, Any], str]) -> None:
        self.mistakes: list[Mistake] = []
        self._stored, self._unknown = stored, unknown
        finite = Check("a finite number", lambda x: type(x) in (int, float) and abs(x) < largest)
        self._checks = _PLAIN | {float: finite}

    def read(self, kind: Any, value: Any, at: Place) -> Any:
        try:
            return self._convert(kind, value, at)
        except ValueError as error:
            self.mistakes.append(Mistake(at, str(error)))
        except InputError as error:
            if not at:
                raise
            self.mistakes.append(Mistake(at, f"is refused: {error}"))

    def _convert(self, kind: Any, value: Any, at: Place) -> Any:
        if check := self._checks.get(kind):
            return check(value)
        origin, inner = get_origin(kind), get_args(kind)
        if origin is Annotated:
            if isinstance(value, str) and "\ufffd" in value:  # `read_text` put it there.
                raise ValueError("has bytes that are not UTF-8. Save the file as UTF-8.")
            return self._convert(inner[0], inner[1](value), at)
        if inner[1:] == (NoneType,):
            return None if value is None else self._convert(inner[0], value, at)
        if origin is dict:
            return {key: self.read(inner[1], x, (*at, key)) for key, x in _TABLE(value).items()}
        if origin in (list, tuple):
            items = _LIST(value)
            kinds = inner if origin is tuple and ... not in inner else inner[:1] * len(items)
            if len(kinds) != len(items):
                raise ValueError(f"must have {len(kinds)} items, not {len(items)}.")
            return origin(self.read(kinds[i], x, (*at, i)) for i, x in enumerate(items))
        return self._table(kind, value, at)

    def _table(self, kind: Any, table: Any, at: Place) -> Any:
        keys, earlier = _keys(kind), len(self.mistakes)
        if not isinstance(table, dict):
            heading = f" [{_dotted(at)}]" if at else ""
            raise ValueError(f"must be a table{heading}, with any of: {', '.join(keys)}.")
        needed = _stored_keys(kind) if self._stored else _required(kind)
        self.mistakes += [Mistake(at, f"lacks {key!r}.") for key in needed if key not in table]
        values = {}
        for key, value in table.items():
            if key in keys:
                values[key] = self.read(keys[key], value, (*at, key))
            elif not self._stored:
                self.mistakes.append(Mistake((*at, key), self._unknown(key, kind)))
        return kind(**values) if len(self.mistakes) == earlier else None


def _unknown_key(top: Any, hint: Callable[[str], str | None], key: str, kind: Any) -> str:
    tables = {}
    for name, inner in _keys(top).items():
        is_list = False
        while get_args(inner):
            is_list, inner = is_list or get_origin(inner) in (list, tuple), get_args(inner)[0]
        if is_dataclass(inner) or is_typeddict(inner):
            tables[f"[[{name}]]" if is_list else f"[{name}]"] = inner
    tables["the top of the file, before any table"] = top
    homes = (f"It belongs in {name}." for name, table in tables.items() if key in _keys(table))
    return _not_known(key, _keys(kind), [hint(key), *homes])


def _not_known(key: str, keys: Collection[str], hints: list[str | None]) -> str:
    close = (f"Did you mean {name}?" for name in difflib.get_close_matches(key[:60], keys, 1, 0.7))
    best = next((f" {each}" for each in (*hints, *close) if each), "")
    return f"is not a known key.{best} The keys here are: {', '.join(keys)}."


@cache
def _keys(kind: Any) -> dict[str, Any]:
    return (
        {each.name: each.type for each in fields(kind)}
        if is_dataclass(kind)
        else kind.__annotations__
    )


@cache
def _stored_keys(kind: Any) -> list[str]:
    later = [f.name for f in fields(kind) if f.metadata.get("added")] if is_dataclass(kind) else []
    return [key for key in _keys(kind) if key not in later]


def _required(kind: Any) -> list[str]:
    if is_typeddict(kind):
        return sorted(kind.__required_keys__)
    return [each.name for each in fields(kind) if each.default is each.default_factory is MISSING]


def _dotted(where: Place) -> str:
    """
    >>> _dotted(("proposer", 1, "model"))
    'proposer[2].model'
    """
    return "".join(f"[{s + 1}]" if isinstance(s, int) else f".{s[:60]}" for s in where)[1:]
