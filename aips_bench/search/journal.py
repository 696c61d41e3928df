"""The append-only record of a search: one JSON object a line, each on disk before the next step."""

import dataclasses
import json
import os
import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

import aips_bench
from aips_bench.backtest.source import DemandSource
from aips_bench.errors import InputError
from aips_bench.search.plan import LATER_ADDITIONS, Budget, Plan, require_digest, require_same_suite
from aips_bench.search.records import Proposer, Reply, Verdict
from aips_bench.tuning import TUNER_VERSION, earlier_tuner_notes, is_earlier_tuner
from aips_bench.typed_loader import load

SCHEMA = 1
FILE_NAME = "journal.jsonl"
_FIRST_BYTES = b'{"schema": '
_MAY_CHANGE = ("generations", "patience", "tune_seconds", "prompt", "demand")
"""On resuming. Where the demand is found may change, and its digest may not."""


class Recording:
    """What a journal holds. A last line that a crash cut short is left out."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.plan: Plan | None = None
        """As the latest run had it, like `budget`, `proposer` and `basis`."""
        self.budget = Budget()
        self.proposer: dict[str, Any] = {}
        self.basis: dict[str, Any] = {}
        self.notes: tuple[str, ...] = ()
        """Says so if any of its runs used an earlier tuner."""
        self.replies: dict[str, Reply] = {}
        self.verdicts: dict[str, Verdict] = {}
        self.promotions: dict[str, Verdict] = {}
        self.written: set[tuple[str, str]] = set()
        try:
            content = path.read_bytes()
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None
        if not _FIRST_BYTES.startswith(content[: len(_FIRST_BYTES)]):
            raise InputError(f"{path} is not the journal of a search.")
        self.intact_bytes = content.rfind(b"\n") + 1
        for number, line in enumerate(content[: self.intact_bytes].splitlines(), 1):
            try:
                self._take(json.loads(line))
            except InputError as error:
                raise InputError(f"{path}:{number}: {error}") from None
            except (ValueError, KeyError, TypeError, RecursionError):
                damaged = "this record is damaged. Restore or remove it."
                raise InputError(f"{path}:{number}: {damaged}") from None

    def _take(self, record: dict[str, Any]) -> None:
        if record["schema"] != SCHEMA:
            raise InputError(f"it has schema {record['schema']!r}; this version reads {SCHEMA}.")
        kind, name = record["kind"], record["id"]
        self.written.add((kind, name))
        if kind == "run":
            self.plan, self.budget = _plan(dict(record["plan"])), load(Budget, record["budget"])
            self.proposer, self.basis = dict(record["proposer"]), dict(record["basis"])
            self.notes = self.notes or earlier_tuner_notes(
                "The journal", self.basis.get("tuner_version")
            )
        elif kind == "reply":
            writer = {"model": self.proposer.get("model")}  # Early journals name it only there.
            reply = self.replies[name] = load(Reply, writer | record, stored=True)
            if reply.input_tokens + reply.output_tokens < 0:
                raise ValueError
        elif kind == "verdict":
            self.verdicts[name] = load(Verdict, record, stored=True)
        elif kind == "promotion":
            self.promotions[name] = load(Verdict, record, stored=True)


def _plan(document: dict[str, Any]) -> Plan:
    document = dict.fromkeys(LATER_ADDITIONS, False) | document
    if (demand := document.pop("demand", None)) is None:
        return load(Plan, document)
    source, digest = DemandSource.from_json(demand), str(document["demand_digest"])
    return dataclasses.replace(load(Plan, document), demand=source, demand_digest=digest)


def as_begun(folder: Path, plan: Plan) -> Plan:
    """Today's defaults do not apply to a search that the first release began."""
    if all(plan.later_additions.values()) and (folder / FILE_NAME).is_file():
        earlier = Recording(folder / FILE_NAME).plan
        if earlier and not any(earlier.later_additions.values()):
            return plan.as_first_released(earlier.ideas)
    return plan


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


def record_start(journal: Journal, plan: Plan, proposer: Proposer, budget: Budget) -> None:
    who = {"name": proposer.name, "model": proposer.model, **proposer.settings()}
    basis = {"suite_version": plan.instances()[0].suite.version, "tuner_version": TUNER_VERSION}
    if journal.earlier.plan is not None:
        _require_same(journal.earlier, plan, proposer, basis)
    journal.add(
        "run",
        "resumed" if journal.earlier.plan else "new",
        aips_bench_version=aips_bench.__version__,
        basis=basis,
        plan=plan.to_json(),
        proposer=who,
        budget=budget,
    )


def _require_same(
    earlier: Recording, plan: Plan, proposer: Proposer, basis: dict[str, int]
) -> None:
    """Recorded scores and replies belong to one search. Its length and model may change."""
    assert earlier.plan
    if (earlier.plan.demand is None) != (plan.demand is None):
        was = "a suite" if plan.demand else "a history"
        raise InputError(f"{earlier.path} records a search on {was}. Choose another --out.")
    if plan.demand and plan.history:
        require_digest(plan.demand, plan.history.digest, earlier.plan.demand_digest)
    before = vars(earlier.plan) | earlier.basis
    if (suite := plan.loaded_suite) and suite.digest and earlier.plan.suite_digest:
        require_same_suite(suite, earlier.plan.suite_digest)
        before["suite"] = plan.suite  # The file may have moved.
    if is_earlier_tuner(before.get("tuner_version")):
        before["tuner_version"] = TUNER_VERSION
    before["proposer"] = earlier.proposer.get("name")
    now = plan.to_json() | plan.later_additions | basis | {"proposer": proposer.name}
    for name in ("history", "season") if plan.demand else ():  # The digest leaves them out.
        before[name], now[name] = getattr(earlier.plan.demand, name), getattr(plan.demand, name)
    for name, value in now.items():
        if name not in _MAY_CHANGE and before.get(name) != value:
            old, new = (f"{name}={each!r:.60}" for each in (before.get(name), value))
            raise InputError(
                f"{earlier.path} was written with {old}, and cannot be resumed with {new}. "
                "Keep the old value, or choose another --out."
            )
