"""Check a board's entries against their sources, the simulator and the tuner."""

import contextlib
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from aips_bench.board.entry import Entry, Record, formula_size
from aips_bench.board.folder import Board, BoardLike, Listing
from aips_bench.board.ranking import why_unranked
from aips_bench.board.replay import Progress, replay, with_simulators
from aips_bench.errors import InputError, SimulationError, require_choice
from aips_bench.fingerprint import digest
from aips_bench.parallel.local_map import run_locally
from aips_bench.policy.annotations import MAX_MAGNITUDE
from aips_bench.policy.loading import Policy
from aips_bench.policy.structure import structure_key
from aips_bench.registry import suite_names
from aips_bench.registry.suites import Instance, load_suite
from aips_bench.scoring.settings import Settings
from aips_bench.scoring.trial import Trial
from aips_bench.simulation.simulator import Simulators
from aips_bench.tuning import earlier_tuner_notes, is_earlier_tuner

# Mathematical libraries differ in the last bit, which can flip a rounded order on one path.
_COST_TOLERANCE = 1e-4
_SCORE_TOLERANCE = 5e-4
_PERIODS_BUDGET = 2000
"""Instances x periods in the first sample, for a class of two parameters."""
_SMALLEST_SAMPLE, _WIDE_SAMPLE = 2, 60
_TUNINGS = (7, 63, 511)
"""How many tunings a suspect must beat. Each step is taken only if it could change the verdict."""
_LEVEL = 1e-4 / len(_TUNINGS)
_EARLIER_TUNER_LUCK = 0.2
"""An earlier tuner can favour another valley than ours does with any seed, which on some share of
the instances is the better one on the test paths. This is the share that is allowed for."""
_TIE = 1e-4
"""Test costs that differ by less than this share count as equal."""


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
                found = replace(found, method=stored.method)
                outcome = _retune(policy, suite, found, effort, seed, jobs)
                verdict.retuned[suite] = outcome.instances
                if outcome.finding:
                    findings = verdict.problems if outcome.failed else verdict.notes
                    findings.append(f"{suite}: {outcome.finding}")
    for entry, _ in sound:
        for version in sorted({record.method.tuner_version for record in entry.suites.values()}):
            verdicts[entry.name].notes.extend(earlier_tuner_notes("it", version))
    return Verification(tuple(verdicts.values()))


def _inconsistencies(listing: Listing, policy: Policy) -> Iterator[str]:
    entry = listing.entry
    if policy.sha256 != entry.source_sha256:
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


@dataclass(frozen=True)
class _Retuning:
    instances: int
    finding: str | None = None
    failed: bool = False


def _retune(
    policy: Policy, suite: str, record: Record, effort: float, seed: int, jobs: int | None
) -> _Retuning:
    """Tune an entry again, to see whether its parameters are too good to be the tuner's.

    The tuner's digits depend on the processor and on library releases, so they are not compared. At
    worst another machine acts like another seed. An honest entry's parameters then beat k tunings
    on the test paths with a chance of at most 1 / (k + 1), independently on each instance.
    Parameters that were fitted to the test paths beat them all.

    `record` holds costs that were simulated here. `effort` scales the first sample.
    """
    # The order depends on the stored values, so it cannot be known before they are chosen.
    secret = digest(seed, [row.values for row in record.rows.values()])
    members = sorted(load_suite(suite).instances, key=lambda member: digest(secret, member.name))

    def unbeaten(chosen: list[Instance], seeds: range) -> list[Instance]:
        tasks = [(each, record.rows[each.name].test_cost) for each in chosen]
        setup = partial(with_simulators, _challenge, policy, seeds)
        return [each for each in run_locally(setup, tasks, jobs) if each]

    def could_be_luck(tunings: int) -> bool:
        from scipy.special import bdtrc

        chance = 1 / (tunings + 1)
        if is_earlier_tuner(record.method.tuner_version):
            chance = max(chance, _EARLIER_TUNER_LUCK)
        return not suspects or bool(bdtrc(len(suspects) - 1, size, chance) >= _LEVEL)

    size, tunings = _sample_size(policy, members, effort), _TUNINGS[0]
    suspects = unbeaten(members[:size], range(tunings))
    if suspects:
        suspects += unbeaten(members[size:_WIDE_SAMPLE], range(tunings))
        size = max(size, min(len(members), _WIDE_SAMPLE))
    for more in _TUNINGS[1:]:
        could_fail = not could_be_luck(_TUNINGS[-1])
        if could_fail and could_be_luck(tunings):
            suspects, tunings = unbeaten(suspects, range(tunings, more)), more
    if not suspects:
        return _Retuning(size)
    evidence = (
        f"on {len(suspects)} of {size} instances, such as {min(each.name for each in suspects)}, "
        f"the parameters beat all of {tunings} new tunings on the test paths"
    )
    if could_be_luck(tunings):
        return _Retuning(size, f"{evidence}, which can be luck")
    return _Retuning(size, f"{evidence}, so they look fitted to the test paths", failed=True)


def _sample_size(policy: Policy, members: list[Instance], effort: float) -> int:
    suite, count = members[0].suite, len(policy.parameters)
    work = (suite.warm_up + suite.periods) * (1 if count <= 2 else count**2 / 2.5)
    return int(min(len(members), max(_SMALLEST_SAMPLE, effort * _PERIODS_BUDGET / work)))


def _challenge(
    simulators: Simulators, policy: Policy, seeds: range, task: tuple[Instance, float]
) -> Instance | None:
    """The instance, if no tuning with these seeds matches its stored test cost."""
    instance, stored_cost = task
    trial = Trial(instance, Settings(), simulators)
    simulator, limit = trial.simulator(policy), stored_cost * (1 + _TIE)
    for seed in seeds:
        with contextlib.suppress(SimulationError):
            cost = trial.test_cost(simulator, trial.tune(simulator, seed=seed).values)
            if cost is not None and instance.suite.reported(cost) <= limit:
                return None
    return instance
