"""Run the searches of a study that are not finished yet.

Only policies travel to workers. The requests to models, the keys and the journals stay with the
caller, so a lost worker costs no reply.
"""

import asyncio
import contextlib
import os
from collections.abc import Callable, Coroutine, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from aips_bench.errors import AipsError, require_whole
from aips_bench.files import require_writable_folder
from aips_bench.fingerprint import code_digest, digest
from aips_bench.parallel.cluster import ClusterError, ClusterPool
from aips_bench.parallel.worker_pool import Pool, WorkerPool
from aips_bench.scoring.evaluation import MAX_JOBS
from aips_bench.scoring.result_cache import software_digest
from aips_bench.search.event_loop import run_to_end
from aips_bench.search.records import EndpointError
from aips_bench.search.training import warm_up
from aips_bench.study.design import ProposerConfig, Search, Study
from aips_bench.study.folder import Folder
from aips_bench.study.result import FinishedSearch, SearchOutcome, StudyResult
from aips_bench.study.searching import label, run_search

FAILURES_IN_A_ROW = 3
"""After so many searches that its endpoint failed, a model's other searches are not started."""
_MOST_AT_ONCE = 100
"""Searches, each of which holds its journal open."""
StudyProgress = Callable[[Search, int | SearchOutcome | str], object]
"""Gets the number of each generation that ends, and then the outcome or why there is none."""


def run_study(
    study: Study,
    out: str | os.PathLike[str],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: StudyProgress | None = None,
) -> StudyResult:
    """It carries on from what the folder `out` holds. `jobs` and `scheduler` change no number."""
    if jobs is not None:
        require_whole("jobs", jobs, 1, MAX_JOBS)
    folder = Folder(Path(out), study)
    study, earlier = folder.study, read_study(study, out)
    require_runnable(earlier, folder.path)
    due = [*(run.search for run in earlier.runs if run.labels is None), *earlier.failures]
    remote = scheduler if due else None
    kinds = {frozenset(search.instance.system.options): search for search in due}
    setup = partial(warm_up, *map(study.plan, kinds.values()))
    workers = ClusterPool(setup, remote, _software) if remote else WorkerPool(setup, jobs)
    with contextlib.closing(workers), folder.locked():
        runner = _Runner(study, folder, workers, progress or (lambda search, event: None))
        run_to_end(runner.run(due))
    result = read_study(study, out)
    reasons = {search: runner.failures.get(search, why) for search, why in result.failures.items()}
    return StudyResult(study, result.runs, reasons, folder.notes)


def require_runnable(so_far: StudyResult, out: Path) -> None:
    """A model whose searches are all finished needs no key."""
    require_writable_folder(out)
    for config in dict.fromkeys(search.arm.proposer for search in so_far.failures):
        config.require_ready()


def read_study(study: Study, out: str | os.PathLike[str]) -> StudyResult:
    """What is finished so far. It runs and writes nothing."""
    folder, runs, failures = Folder(Path(out), study), [], {}
    for search in study.searches:
        if outcome := folder.outcome(search):
            runs.append(FinishedSearch(search, outcome, folder.labels(search, outcome)))
        else:
            failures[search] = "It is not finished."
    return StudyResult(folder.study, tuple(runs), failures, folder.notes)


def _software() -> str:
    return digest(software_digest(), code_digest("explain", "search", "study"))


class _Runner:
    def __init__(self, study: Study, folder: Folder, workers: Pool, report: StudyProgress) -> None:
        self._study, self._folder, self._workers, self._report = study, folder, workers, report
        self._semaphores = {
            config: asyncio.Semaphore(config.budget.concurrency) for config in study.proposers
        }
        self._failures_in_a_row = dict.fromkeys(study.proposers, 0)
        self.failures: dict[Search, str] = {}

    async def run(self, due: Sequence[Search]) -> None:
        """Each proposer has a queue of its own, so that a slow model holds up no other."""
        queues = (self._run_queue(config, due) for config in self._semaphores)
        await _run_concurrently(queues, lambda: len(self._semaphores))

    async def _run_queue(self, config: ProposerConfig, due: Sequence[Search]) -> None:
        def at_once() -> int:
            # A generation keeps up to `proposals` processes or requests busy, but on average half.
            places = max(self._workers.size, config.budget.concurrency if config.model else 0)
            enough = 2 + 2 * places // self._study.options.proposals
            return max(2, min(enough, _MOST_AT_ONCE // len(self._semaphores)))

        own = (search for search in due if search.arm.proposer == config)
        await _run_concurrently(map(self._attempt, own), at_once)

    async def _attempt(self, search: Search) -> None:
        study, folder, config = self._study, self._folder, search.arm.proposer
        outcome = folder.outcome(search)
        if outcome is None and self._failures_in_a_row[config] >= FAILURES_IN_A_ROW:
            self.failures[search] = "It was not started, since the endpoint kept failing."
            return
        try:
            if outcome is None:
                semaphore = self._semaphores[config]
                place, report = folder.of(search), partial(self._report, search)
                outcome = await run_search(study, search, place, self._workers, semaphore, report)
                folder.save_outcome(search, outcome)
                self._failures_in_a_row[config] = 0
                self._report(search, outcome)
            plan = study.plan(search)
            labels = await label(plan, outcome, folder.of(search), self._workers, study.motifs)
            folder.save_labels(search, outcome, labels)
        except ClusterError:
            raise
        except Exception as error:
            self._failures_in_a_row[config] += isinstance(error, EndpointError)
            reason = str(error) if isinstance(error, AipsError) else repr(error)
            self.failures[search] = reason
            self._report(search, f"{'Failed' if outcome is None else 'Not labelled'}. {reason}")


async def _run_concurrently(
    work: Iterable[Coroutine[Any, Any, None]], most: Callable[[], int]
) -> None:
    """The first exception ends all the rest. `work` is drawn on only as places come free."""
    running: set[asyncio.Task[None]] = set()

    async def until_fewer_than(limit: Callable[[], int]) -> None:
        while len(running) >= limit():
            done, _ = await asyncio.wait(running, timeout=1, return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                running.remove(task)
                task.result()

    try:
        for coroutine in work:
            running.add(asyncio.create_task(coroutine))
            await until_fewer_than(most)
        await until_fewer_than(lambda: 1)
    finally:
        for task in running:
            task.cancel()
        await asyncio.gather(*running, return_exceptions=True)
