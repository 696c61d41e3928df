"""A study's folder: whose it is, where each search lives, and what is finished."""

import dataclasses
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from filelock import FileLock, Timeout

from aips_bench.errors import InputError
from aips_bench.files import write_atomically
from aips_bench.fingerprint import code_digest, digest
from aips_bench.search.journal import FILE_NAME, Recording
from aips_bench.search.plan import LATER_ADDITIONS
from aips_bench.search.run import BEST_FILE
from aips_bench.study.design import ProposerConfig, Search, Study
from aips_bench.study.result import Labels, SearchOutcome
from aips_bench.tuning import TUNER_VERSION, earlier_tuner_notes, is_earlier_tuner
from aips_bench.typed_loader import load

SCHEMA = 1
MANIFEST = "study.json"
_FIXED_OPTIONS = (
    *("seed", "proposals", "parents", "pool", "start", "tuner", "bounds", "prompt", "template"),
    *("skip_duplicates", "mend", "repair", "ideas", "portable", *LATER_ADDITIONS),
)
_RELEASED_EXPLAINER = "0a6eeb6dba8063e7e4917069a97583f4"
"""The digest of `explain` in 0.1.0. Its labels still hold, so its studies need no new run."""
_UNREADABLE = (ValueError, KeyError, TypeError, AttributeError, RecursionError)
_Saved = TypeVar("_Saved")


class Folder:
    """Raises InputError if it holds anything but this study. It writes nothing until asked to."""

    def __init__(self, path: Path, study: Study) -> None:
        self.path, self._study = path, study
        self._is_first_release = False
        with suppress(*_UNREADABLE, OSError):  # `_manifest` says what is wrong.
            fixed = json.loads((path / MANIFEST).read_bytes())["fixed"]
            if fixed.keys().isdisjoint(LATER_ADDITIONS):
                options = study.options.as_first_released(fixed["ideas"])
                self._study = dataclasses.replace(study, options=options)
                self._is_first_release = True
        self._explainer = code_digest("explain")
        version = self._manifest()["fixed"]["tuner_version"]
        earlier = earlier_tuner_notes("The study's first searches", version)
        self.notes = (*study.instances[0].suite.notes, *earlier)
        if self._study.options != study.options:
            self.notes += ("The first release began this study, which keeps its way to search.",)

    @property
    def study(self) -> Study:
        """Today's defaults do not apply to a study that the first release began."""
        return self._study

    @contextmanager
    def locked(self) -> Iterator[None]:
        """The system lets go of the lock when the process ends, however that happens."""
        self.path.mkdir(parents=True, exist_ok=True)
        try:
            held = FileLock(self.path / ".lock", timeout=0).acquire()
        except Timeout:
            raise InputError(f"Another run of the study is writing to {self.path}.") from None
        with held:
            write(self.path / MANIFEST, json.dumps(self._manifest(), indent=1))
            yield

    def of(self, search: Search) -> Path:
        arm = search.arm
        parts = arm.proposer.slug, arm.tuning, search.instance.name, str(search.repeat)
        return self.path.joinpath("searches", *parts)

    def outcome(self, search: Search) -> SearchOutcome | None:
        """None unless the search is finished at its present length and caps."""
        return _read(self.of(search) / "outcome.json", [_extent(search)], SearchOutcome)

    def others(self) -> int:
        """How many finished searches it holds that the study, as now given, does not ask for."""
        finished = {path.parent for path in self.path.glob("searches/*/*/*/*/outcome.json")}
        return len(finished - {self.of(search) for search in self._study.searches})

    def save_outcome(self, search: Search, outcome: SearchOutcome) -> None:
        write(self.of(search) / BEST_FILE, outcome.winner.source)
        _save(self.of(search) / "outcome.json", _extent(search), outcome)

    def labels(self, search: Search, outcome: SearchOutcome) -> Labels | None:
        bases = [self._subject(outcome, each) for each in (self._explainer, _RELEASED_EXPLAINER)]
        return _read(self.of(search) / "labels.json", bases, Labels)

    def save_labels(self, search: Search, outcome: SearchOutcome, labels: Labels) -> None:
        _save(self.of(search) / "labels.json", self._subject(outcome, self._explainer), labels)

    def _subject(self, outcome: SearchOutcome, explainer: str) -> str:
        found = [best.source for best in outcome.bests], dataclasses.astuple(outcome.tally)
        return digest(explainer, self._study.motifs, found)

    def _manifest(self) -> dict[str, Any]:
        """With the proposers of earlier runs, whose searches may still be there."""
        study, suite, file = self._study, self._study.instances[0].suite, self.path / MANIFEST
        lacking = LATER_ADDITIONS if self._is_first_release else ()
        fixed = {"name": study.name, "suite": suite.name, "suite_version": suite.version}
        fixed |= {
            name: getattr(study.options, name) for name in _FIXED_OPTIONS if name not in lacking
        }
        fixed |= {"tuner_version": TUNER_VERSION}
        fixed |= {"suite_digest": suite.digest} if suite.digest else {}
        proposers = {
            m.name: {"model": m.model, "request": dict(m.endpoint.parameters)}
            for m in study.proposers
        }
        try:
            if file.exists():
                earlier = json.loads(file.read_bytes())
                if earlier["schema"] != SCHEMA:
                    raise ValueError
                if is_earlier_tuner(version := earlier["fixed"].get("tuner_version")):
                    fixed["tuner_version"] = version
                if suite.digest and (began := earlier["fixed"].get("suite_digest")):
                    if began != suite.digest:
                        raise InputError(
                            f"{suite.file} is not the suite that the study in {self.path} began "
                            "with: its content differs. Restore it, or change --out."
                        )
                    earlier["fixed"]["suite"] = suite.name  # The file may have another name.
                self._require_same(earlier["fixed"], fixed, "", "Keep the old value")
                for config in study.proposers:
                    name, fix = config.name, "Give the proposer another name"
                    before = earlier["proposers"].get(name)
                    if before not in (None, proposers[name]) and self._has_replies(config):
                        self._require_same(before, proposers[name], f" for {name}", fix)
                proposers = earlier["proposers"] | proposers
            elif self.path.exists() and any(p.name[0] != "." for p in self.path.iterdir()):
                raise InputError(f"{self.path} is not empty and holds no study. Change --out.")
        except OSError as error:
            raise InputError(f"Cannot use {self.path} as a folder: {error.strerror}.") from None
        except _UNREADABLE:
            raise InputError(
                f"{file} is damaged, or from another version. Restore it, or change --out."
            ) from None
        return {"schema": SCHEMA, "fixed": fixed, "proposers": proposers}

    def _has_replies(self, config: ProposerConfig) -> bool:
        """Until it has, a mistyped model or parameter can be corrected."""
        journals = (self.path / "searches" / config.slug).glob(f"*/*/*/{FILE_NAME}")
        return any(Recording(path).replies for path in journals)

    def _require_same(self, before: Any, now: dict[str, Any], whose: str, fix: str) -> None:
        for name, value in now.items():
            if before.get(name) != value:
                raise InputError(
                    f"{self.path} holds a different study, with {name}={before.get(name)!r:.60}"
                    f"{whose} where this one has {value!r:.60}. {fix}, or change --out."
                )


def write(path: Path, content: str | bytes) -> None:
    raw = content if isinstance(content, bytes) else content.encode(errors="backslashreplace")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, raw)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def _extent(search: Search) -> dict[str, Any]:
    budget = search.arm.proposer.budget
    prices = None if budget.max_dollars is None else [budget.input_price, budget.output_price]
    caps = {name: getattr(budget, name) for name in ("max_calls", "max_tokens", "max_dollars")}
    return {"generations": search.arm.generations, **caps, "prices": prices}


def _save(path: Path, basis: object, record: SearchOutcome | Labels) -> None:
    document = {"schema": SCHEMA, "basis": basis, **dataclasses.asdict(record)}
    write(path, json.dumps(document, allow_nan=False))


def _read(path: Path, bases: Sequence[object], kind: type[_Saved]) -> _Saved | None:
    """What is missing, damaged or out of date is worked out again from the journal."""
    try:
        document = json.loads(path.read_bytes())
        current = document["schema"] == SCHEMA and document["basis"] in bases
        return load(kind, document, stored=True) if current else None
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return None
