"""Check a board's entries against their sources, the simulator and the tuner."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from aips_bench.board.entry import Entry, Record, formula_size, source_hash
from aips_bench.board.folder import Board, BoardLike, Listing
from aips_bench.board.ranking import why_unranked
from aips_bench.board.replay import Progress, replay
from aips_bench.board.retuning import retune
from aips_bench.errors import InputError, SimulationError, require_choice
from aips_bench.policy.annotations import MAX_MAGNITUDE
from aips_bench.policy.loading import Policy
from aips_bench.policy.structure import structure_key
from aips_bench.registry import suite_names

# Mathematical libraries differ in the last bit, which can flip a rounded order on one path.
_COST_TOLERANCE = 1e-4
_SCORE_TOLERANCE = 5e-4


@dataclass(frozen=True)
class EntryReport:
    name: str
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    simulated: dict[str, int] = field(default_factory=dict)
    """Instances, by suite, as for `retuned`."""
    retuned: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Verification:
    verdicts: tuple[EntryReport, ...]

    @property
    def passed(self) -> bool:
        return not any(verdict.problems for verdict in self.verdicts)

    def to_json(self) -> dict[str, Any]:
        return {"schema": 1, "passed": self.passed, "entries": [vars(v) for v in self.verdicts]}


def verify(
    board: BoardLike = None,
    names: Iterable[str] = (),
    *,
    full: bool = False,
    seed: int = 0,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Verification:
    """Verify the board's own entries; by default, the bundled ones if there is no board.

    Every instance is simulated again. A sample is tuned again, or with `full` every instance.
    """
    chosen = Board.at(board)
    if not chosen.entry_paths():
        if board is not None:
            raise InputError(f"There are no entries in {chosen.entries_folder}.")
        chosen = Board.bundled()
    paths = {path.stem: path for path in chosen.entry_paths()}
    verdicts = {name: EntryReport(name) for name in list(names) or paths}
    sound: list[tuple[Entry, Policy]] = []
    for name, verdict in verdicts.items():
        require_choice("entry", name, paths)
        try:
            listing = chosen.read(paths[name])
            policy = listing.policy()
        except InputError as error:
            verdict.problems.append(str(error))
            continue
        verdict.problems.extend(_inconsistencies(listing, policy))
        if not verdict.problems:
            sound.append((listing.entry, policy))
    _find_duplicates(sound, verdicts)

    for suite in suite_names():
        entered = [pair for pair in sound if _is_current(suite, pair[0], verdicts[pair[0].name])]
        tuned = [
            (p, {n: row.values for n, row in e.suites[suite].rows.items()}) for e, p in entered
        ]
        replayed = replay(suite, tuned, jobs, progress) if entered else []
        for (entry, policy), found in zip(entered, replayed, strict=True):
            verdict, stored = verdicts[entry.name], entry.suites[suite]
            verdict.simulated[suite] = len(stored.rows)
            if isinstance(found, SimulationError):
                verdict.problems.append(f"{suite}: {found}")
            elif problem := next(_mismatches(stored, found), None):
                verdict.problems.append(f"{suite}: {problem}")
            else:
                effort = math.inf if full else max(1, 6 / len(sound))
                outcome = retune(policy, suite, found, effort, seed, jobs)
                verdict.retuned[suite] = outcome.instances
                if outcome.finding:
                    findings = verdict.problems if outcome.failed else verdict.notes
                    findings.append(f"{suite}: {outcome.finding}")
    return Verification(tuple(verdicts.values()))


def _inconsistencies(listing: Listing, policy: Policy) -> Iterator[str]:
    entry = listing.entry
    if source_hash(policy) != entry.source_sha256:
        yield f"the source {policy.origin} has changed since it was scored"
    elif entry.parameters != tuple(parameter.name for parameter in policy.parameters):
        yield "the parameters are not those of the source"
    elif entry.size != formula_size(policy):
        yield f"the size of the formula is {formula_size(policy)}, not {entry.size}"
    yield from policy.warnings
    for suite, record in entry.suites.items():
        if any(abs(x) > 100 * MAX_MAGNITUDE for row in record.rows.values() for x in row.values):
            yield f"{suite}: a parameter value is out of all range"
        if any(
            parameter.is_int and not value.is_integer()
            for row in record.rows.values()
            for parameter, value in zip(policy.parameters, row.values, strict=False)
        ):
            yield f"{suite}: an int parameter has a value that is not whole"


def _find_duplicates(
    sound: Sequence[tuple[Entry, Policy]], verdicts: dict[str, EntryReport]
) -> None:
    first_with: dict[str, str] = {}
    for entry, policy in sound:
        if (first := first_with.setdefault(structure_key(policy), entry.name)) != entry.name:
            verdicts[entry.name].problems.append(f"it is a duplicate of {first}")


def _is_current(suite: str, entry: Entry, verdict: EntryReport) -> bool:
    if suite not in entry.suites:
        return False
    reason = why_unranked(suite, entry.suites[suite])
    if reason and entry.suites[suite].method.differences(suite):
        verdict.notes.append(f"{suite}: neither ranked nor verified, since {reason}")
    elif reason:
        verdict.problems.append(f"{suite}: {reason}")
    return reason is None


def _mismatches(stored: Record, found: Record) -> Iterator[str]:
    for name, row in found.rows.items():
        for kind in ("train_cost", "test_cost"):
            claimed, actual = getattr(stored.rows[name], kind), getattr(row, kind)
            if not math.isclose(claimed, actual, rel_tol=_COST_TOLERANCE):
                yield f"{kind} of {name} is {actual:g}, but is stored as {claimed:g}"
    claims, facts = _figures(stored), _figures(found)
    for label in facts | claims:
        claimed, actual = claims.get(label), facts.get(label)
        if claimed is None or actual is None or abs(claimed - actual) > _SCORE_TOLERANCE:
            yield f"{label} is {actual}, but is stored as {claimed}"


def _figures(record: Record) -> dict[str, float]:
    score = dict(vars(record.score))
    score["the interval's low end"], score["the interval's high end"] = score.pop(
        "test_reduction_ci"
    )
    for aspect, groups in record.breakdowns.items():
        score |= {f"the score at {aspect} {label}": value for label, value in groups.items()}
    score |= {f"batch {index}": value for index, value in enumerate(record.batches, start=1)}
    return {label: value for label, value in score.items() if value is not None}
