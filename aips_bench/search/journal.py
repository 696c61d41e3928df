"""The append-only record of a search: one JSON object a line, each on disk before the next step."""

import dataclasses
import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

from aips_bench.errors import InputError
from aips_bench.search.plan import Budget, Plan
from aips_bench.search.records import Candidate, Reply, Verdict

SCHEMA = 1
FILE_NAME = "journal.jsonl"
_FIRST_BYTES = b'{"schema": '


class Recording:
    """What a journal holds. A last line that a crash cut short is left out."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.plan: Plan | None = None
        """As the latest run had it, like `budget`, `proposer` and `basis`."""
        self.budget = Budget()
        self.proposer: dict[str, Any] = {}
        self.basis: dict[str, Any] = {}
        self.replies: dict[str, Reply] = {}
        self.verdicts: dict[str, Verdict] = {}
        self.written: set[tuple[str, str]] = set()
        try:
            content = path.read_bytes()
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None
        if not _FIRST_BYTES.startswith(content[: len(_FIRST_BYTES)]):
            raise InputError(f"{path} is not the journal of a search.")
        self.intact_bytes = content.rfind(b"\n") + 1
        for number, line in enumerate(content[: self.intact_bytes].splitlines(), 1):
            with _located(path, number):
                self._take(json.loads(line))

    def _take(self, record: dict[str, Any]) -> None:
        if record["schema"] != SCHEMA:
            raise InputError(f"it has schema {record['schema']!r}; this version reads {SCHEMA}.")
        kind, name = record["kind"], record["id"]
        self.written.add((kind, name))
        if kind == "run":
            self.plan = Plan.from_json(dict(record["plan"]))
            self.budget = Budget(**record["budget"])
            self.proposer, self.basis = dict(record["proposer"]), dict(record["basis"])
        elif kind == "reply":
            reply = _rebuild(Reply, record)
            if not isinstance(reply.text, str) or reply.input_tokens + reply.output_tokens < 0:
                raise ValueError
            self.replies[name] = reply
        elif kind == "verdict":
            candidate = record["candidate"] and _rebuild(Candidate, record["candidate"])
            self.verdicts[name] = _rebuild(Verdict, record | {"candidate": candidate})


@contextmanager
def _located(path: Path, line: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}:{line}: {error}") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path}:{line}: this record is damaged. Restore or remove it.") from None


def _rebuild(kind: Any, record: dict[str, Any]) -> Any:
    def frozen(value: Any) -> Any:
        return tuple(map(frozen, value)) if isinstance(value, list) else value

    return kind(**{field.name: frozen(record[field.name]) for field in dataclasses.fields(kind)})


class Journal:
    """Use it in a `with` block. It holds a lock, so that two runs cannot pay for the same work."""

    def __init__(self, folder: Path, resume: bool) -> None:
        self.path = folder / FILE_NAME
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._file = self.path.open("ab", buffering=0)
        except OSError as error:
            raise InputError(f"Cannot write {self.path}: {error.strerror}.") from None
        try:
            self._lock()
            self.earlier = Recording(self.path)
            if self.earlier.plan is not None and not resume:
                raise InputError(
                    f"{folder} already holds a search. Add --resume, or choose another --out."
                )
            self._file.truncate(self.earlier.intact_bytes)
        except BaseException:
            self._file.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._file.close()

    def _lock(self) -> None:
        """The system lets go of it when the process ends, however that happens."""
        try:
            if sys.platform == "win32":
                import msvcrt

                self._file.seek(2**30)  # Locked bytes cannot be read, so lock one far away.
                msvcrt.locking(self._file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise InputError(f"Another search is writing to {self.path}.") from None

    def add(self, kind: str, name: str, /, **fields: Any) -> None:
        now = datetime.now(UTC).isoformat(timespec="seconds")
        record = {"schema": SCHEMA, "kind": kind, "id": name, "time": now, **fields}
        line = json.dumps(record, default=dataclasses.asdict, allow_nan=False).encode() + b"\n"
        try:
            while line:
                line = line[self._file.write(line) :]
            os.fsync(self._file.fileno())
        except OSError as error:
            raise InputError(f"Cannot write {self.path}: {error.strerror}.") from None

    def add_once(self, kind: str, name: str, /, **fields: Any) -> None:
        """A resumed search passes the same points again."""
        if (kind, name) not in self.earlier.written:
            self.add(kind, name, **fields)
