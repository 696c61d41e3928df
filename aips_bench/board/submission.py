"""Score a policy, and enter it on a board."""

import re
from collections.abc import Iterable
from dataclasses import replace

from filelock import FileLock, Timeout

from aips_bench.board import entry_format
from aips_bench.board.entry import Entry, Origin, Record, formula_size
from aips_bench.board.folder import Board, BoardLike, Listing
from aips_bench.board.ranking import readme, why_unranked
from aips_bench.board.replay import Progress, replay
from aips_bench.errors import InputError, SimulationError, require_choice
from aips_bench.files import require_writable_folder, write_atomically
from aips_bench.optimum.references import REFERENCES, Reference, load_policy_or_reference
from aips_bench.policy.loading import Policy, PolicyLike, load_policy
from aips_bench.policy.structure import structure_key
from aips_bench.registry import suite_names
from aips_bench.registry.suites import load_suite
from aips_bench.scoring.checking import check
from aips_bench.scoring.evaluation import evaluate, suites_for
from aips_bench.tuning import TUNER_VERSION

_LOCK_SECONDS = 60


def submit(
    policy: PolicyLike,
    *,
    name: str | None = None,
    author: str = "anonymous",
    origin: Origin | None = None,
    suites: Iterable[str] = (),
    board: BoardLike = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Entry:
    """Enter a policy with its scores on `suites`, by default all that it can run on.

    If the board has this source under this name, the suites that its entry lacks are added,
    and those from an earlier tuner are scored again.
    Raises InputError if the entry is refused, and SimulationError if the policy fails. Either way
    the board stays as it was.
    """
    policy, board = load_policy_or_reference(policy), Board.at(board)
    if isinstance(policy, Reference):
        raise InputError(f"{policy.name} is a built-in reference, and cannot be submitted.")
    policy.require_few_parameters()
    entry = Entry(
        name=default_name(policy) if name is None else name,
        author=author,
        origin=origin or Origin(),
        source_sha256=policy.sha256,
        parameters=tuple(parameter.name for parameter in policy.parameters),
        size=formula_size(policy),
        suites={},
    )
    wanted = _wanted_suites(board, entry, policy, suites)
    members = [member for suite in wanted for member in load_suite(suite).instances]
    require_writable_folder(board.entries_folder)
    verdict = check(policy, systems=members)
    if not verdict.passed:
        faults = "\n".join((*verdict.warnings, *verdict.errors))
        raise SimulationError(
            f"{policy.origin} is not entered, since it fails the check:\n{faults}"
        )
    # The long suite goes last, so that a failure is found early.
    wanted.sort(key=lambda suite: len(load_suite(suite).instances))
    records = {suite: _score(policy, suite, jobs, progress) for suite in wanted}
    try:
        return _enter(board, replace(entry, suites=records), policy)
    except Timeout:
        raise InputError(f"Another process has held {board.entries_folder} for a minute.") from None
    except OSError as error:
        raise InputError(f"Cannot write to the board {board.root}: {error.strerror}.") from None


def default_name(policy: Policy) -> str:
    return re.sub(r"[\s_]+", "-", policy.name.lower())


def _default_suites(policy: Policy) -> list[str]:
    """A policy need not cope with an empty pipeline, which only lead time 0 has."""
    usable = check(policy).suites
    return [
        name
        for name in suites_for(policy)
        if name in usable or all(member.lead_time for member in load_suite(name).instances)
    ] or suites_for(policy)


def _wanted_suites(board: Board, entry: Entry, policy: Policy, suites: Iterable[str]) -> list[str]:
    asked = [suites] if isinstance(suites, str) else list(dict.fromkeys(suites))
    asked = asked or _default_suites(policy)
    for suite in asked:
        require_choice("suite", suite, suite_names())
    earlier = _admit(board, board.listings(), entry, policy)
    held = earlier.suites if earlier else {}

    def is_current(suite: str, record: Record) -> bool:
        return record.method.tuner_version == TUNER_VERSION and not why_unranked(suite, record)

    wanted = [suite for suite in asked if suite not in held or not is_current(suite, held[suite])]
    if not wanted:
        raise InputError(f"The name {entry.name} is taken: it is already on {', '.join(asked)}.")
    return wanted


def _admit(board: Board, listings: list[Listing], entry: Entry, policy: Policy) -> Entry | None:
    """Refuse a taken name or a known class. Returns the earlier form of this entry, if any."""
    taken = InputError(f"The name {entry.name} is taken. Choose another with --name.")
    if entry.name in (*REFERENCES, "pil"):
        raise taken
    earlier, key = None, structure_key(policy)
    for listing in listings:
        if listing.entry.name == entry.name:
            if listing.board != board or listing.entry.source_sha256 != entry.source_sha256:
                raise taken
            earlier = listing.entry
        elif structure_key(listing.policy()) == key:
            raise InputError(
                f"{policy.origin} is a duplicate of the entry {listing.entry.name}: the same "
                "formula, apart from names, layout and parameter values."
            )
    path = board.policy_path(entry.name)
    if path.exists() and load_policy(path).source != policy.source:
        raise InputError(f"The name {entry.name} is taken by another policy, {path}. Use --name.")
    return earlier


def _score(policy: Policy, suite: str, jobs: int | None, progress: Progress | None) -> Record:
    results = evaluate(policy, suite, jobs=jobs, progress=progress).results
    if failed := [result for result in results if result.error]:
        raise SimulationError(
            f"{policy.origin} is not entered, since it fails on {len(failed):,} instances of "
            f"{suite}. On {failed[0].instance}: {failed[0].error}"
        )
    values = {r.instance: tuple(map(float, (r.params or {}).values())) for r in results}
    (record,) = replay(suite, [(policy, values)], jobs, progress)
    if isinstance(record, SimulationError):
        raise record
    return record


def _enter(board: Board, entry: Entry, policy: Policy) -> Entry:
    board.entries_folder.mkdir(parents=True, exist_ok=True)
    with FileLock(board.entries_folder / ".lock", timeout=_LOCK_SECONDS):
        # Another submission may have come in while this one was scored.
        listings = board.listings()
        if earlier := _admit(board, listings, entry, policy):
            entry = replace(earlier, suites=earlier.suites | entry.suites)
        in_order = sorted(entry.suites, key=lambda suite: (*suite_names(), suite).index(suite))
        entry = replace(entry, suites={suite: entry.suites[suite] for suite in in_order})
        path = board.policy_path(entry.name)
        is_new = not path.exists()
        if is_new:
            path.parent.mkdir(exist_ok=True)
            write_atomically(path, policy.source.encode())
        try:
            # This is the step that counts. A policy file with no entry does no harm.
            write_atomically(board.entry_path(entry.name), entry_format.dumps(entry).encode())
        except OSError:
            if is_new:
                path.unlink()
            raise
        write_atomically(board.entries_folder / "README.md", readme(board).encode())
    return entry
