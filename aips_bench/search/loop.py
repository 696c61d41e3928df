"""The evolutionary loop: the paper's Algorithm 1.

Requests and tuning overlap. Whatever depends on order (the caps, and which of two equal proposals
is the duplicate) follows the order of slots, first turns before repairs, so timing changes nothing.
"""

import asyncio
import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

from aips_bench.errors import InputError
from aips_bench.parallel.worker_pool import Pool, WorkFailed
from aips_bench.search.calls import Calls, Spending
from aips_bench.search.causes import commonest_cause
from aips_bench.search.journal import Journal
from aips_bench.search.plan import BASE_STOCK, Plan
from aips_bench.search.prompt import Parent, Prompter
from aips_bench.search.records import Candidate, Reply, Request, Turn, Verdict
from aips_bench.search.training import Training, call_training

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Progress:
    """Sent after each verdict, and with no `turn` at the end of a generation."""

    generation: int
    best: Candidate
    spending: Spending
    turn: Turn | None = None
    verdict: Verdict | None = None
    notes: tuple[str, ...] = ()


class Loop:
    def __init__(
        self,
        plan: Plan,
        prompter: Prompter | None,
        calls: Calls,
        workers: Pool,
        journal: Journal,
        report: Callable[[Progress], object],
    ) -> None:
        self._plan, self._prompter, self._calls = plan, prompter, calls
        self._workers, self._journal, self._report = workers, journal, report
        self._seconds = plan.tune_seconds * len(plan.instances())
        self._seen: dict[str, str] = {}
        """The proposal that first had each structure."""
        self._described: dict[str, Parent] = {}
        self.pool: list[Candidate] = []
        """The survivors, best first."""
        self.verdicts: dict[Turn, Verdict] = {}
        self.best_by_generation: list[Candidate] = []
        self.unusable: int | None = None
        """The generation that ended the search, because all its paid replies were invalid."""

    async def run(self) -> None:
        async with contextlib.aclosing(self._calls):
            self._select(0, [await self._start()])
            for generation in range(1, self._plan.generations + 1):
                verdicts = await self._generation(generation)
                if self._calls.failure:
                    raise self._calls.failure
                self.verdicts |= verdicts
                if verdicts:
                    children = [each.candidate for each in verdicts.values() if each.candidate]
                    self._select(generation, children)
                if self._calls.stopped:
                    return
                # Whoever resumes after such a generation has seen the message.
                is_new = ("generation", str(generation)) not in self._journal.earlier.written
                all_invalid = all(each.status == "invalid" for each in verdicts.values())
                if all_invalid and is_new and self._calls.is_paid:
                    self.unusable = generation
                    return

    @property
    def stopped(self) -> str | None:
        """Why the search ended before its last generation did."""
        if self.unusable:
            return f"no proposal of generation {self.unusable} could be used"
        return self._calls.stopped

    def cause(self, in_study: bool = False) -> str | None:
        """The commonest reason for an invalid reply, in the unusable generation if there is one."""
        counted = (v for t, v in self.verdicts.items() if self.unusable in (None, t.generation))
        return commonest_cause(counted, in_study)

    async def in_worker(self, method: Callable[..., _Result], *arguments: Any) -> _Result:
        """Call a method of `Training` where no crash or hang can end the search."""
        task = partial(call_training, self._plan, method, *arguments)
        return await self._workers.run(task, self._seconds)

    async def _start(self) -> Candidate:
        """It is tuned in full whatever the tuner, so that all variants start level."""
        verdict = self._journal.earlier.verdicts.get("start")
        if verdict is None:
            source = self._plan.start or BASE_STOCK
            try:
                candidate = await self.in_worker(Training.fit, "start", source, "default")
            except WorkFailed as error:
                raise InputError(f"The starting policy cannot be tuned: {error}") from None
            verdict = Verdict("valid", source, candidate.structure, candidate=candidate)
            self._journal.add("verdict", "start", **vars(verdict))
        assert verdict.candidate
        return verdict.candidate

    def _select(self, generation: int, children: list[Candidate]) -> None:
        # Of equal scores the one with fewer parameters leads, and then the older.
        ranked = sorted([*self.pool, *children], key=lambda c: (-c.score, len(c.values[0])))
        self.pool = ranked[: self._plan.pool]
        self.best_by_generation.append(self.pool[0])
        for child in children:
            self._seen.setdefault(child.structure, child.id)
        if not self._calls.stopped:
            pool, best = [member.id for member in self.pool], self.pool[0].score
            self._journal.add_once("generation", str(generation), pool=pool, best=best)
        self._report(Progress(generation, self.pool[0], self._calls.spending))

    async def _generation(self, generation: int) -> dict[Turn, Verdict]:
        parents = tuple(self.pool[: self._plan.parents])
        shown = [await self._describe(parent) for parent in parents if self._prompter]
        turns = [Turn(generation, slot + 1) for slot in range(self._plan.proposals)]
        requests = [
            Request(turn, parents, self._prompter.first(turn, shown) if self._prompter else ())
            for turn in turns
        ]
        self._calls.begin_generation()
        claimed = dict(self._seen)
        judged: dict[Turn, asyncio.Task[Verdict | None]] = {}
        previous: asyncio.Event | None = None

        def launch(request: Request) -> None:
            nonlocal previous
            after, previous = previous, asyncio.Event()
            work = self._judge(request.turn, self._calls.ask(request), claimed, after, previous)
            judged[request.turn] = asyncio.create_task(work)

        # An interrupt must cancel all requests at once, below. Without the shields it would first
        # cancel the one that is awaited, and another would be sent in its place.
        try:
            for request in requests:
                launch(request)
            for request in requests:
                verdict = await asyncio.shield(judged[request.turn])
                if verdict and verdict.status == "invalid" and self._plan.repair and self._prompter:
                    messages = self._prompter.repair(request.messages, verdict)
                    launch(Request(request.turn._replace(is_repair=True), parents, messages))
            return {turn: v for turn, task in judged.items() if (v := await asyncio.shield(task))}
        finally:
            for task in judged.values():
                task.cancel()
            await asyncio.gather(*judged.values(), return_exceptions=True)

    async def _describe(self, candidate: Candidate) -> Parent:
        if candidate.id not in self._described:
            statistics = None
            with contextlib.suppress(WorkFailed):  # The prompt can do without them.
                statistics = await self.in_worker(Training.describe, candidate)
            self._described[candidate.id] = Parent(candidate, statistics)
        return self._described[candidate.id]

    async def _judge(
        self,
        turn: Turn,
        asked: "asyncio.Task[Reply | None]",
        claimed: dict[str, str],
        after: asyncio.Event | None,
        done: asyncio.Event,
    ) -> Verdict | None:
        """It claims its structure `after` the turn before it has, and then sets `done`."""
        name, recorded = str(turn), self._journal.earlier.verdicts.get(str(turn))
        try:
            reply = await asked
            verdict = (recorded or await self._read(reply)) if reply else None
            if after:
                await after.wait()
            # After a failure an earlier turn is missing, of which this may be a duplicate.
            if reply is None or verdict is None or self._calls.failure:
                return None
            first = claimed.setdefault(verdict.structure, name) if verdict.structure else name
        finally:
            done.set()
        if not recorded:
            # A repair may keep the structure of its own failed attempt, and change the numbers.
            if self._plan.skip_duplicates and first not in (name, name.removesuffix("r")):
                verdict = replace(verdict, status="duplicate", reason=f"the structure of {first}")
            elif verdict.status == "valid":
                verdict = await self._fit(name, verdict)
            self._journal.add("verdict", name, **vars(verdict))
        spending, notes = self._calls.spending, () if recorded else reply.notes
        self._report(Progress(turn.generation, self.pool[0], spending, turn, verdict, notes))
        return verdict

    async def _read(self, reply: Reply) -> Verdict:
        try:
            return await self.in_worker(Training.read, reply)
        except WorkFailed as error:
            return Verdict("invalid", reason=str(error))

    async def _fit(self, name: str, verdict: Verdict) -> Verdict:
        try:
            candidate = await self.in_worker(Training.fit, name, verdict.source, self._plan.tuner)
        except WorkFailed as error:
            return replace(verdict, status="invalid", reason=str(error))
        return replace(verdict, candidate=candidate)
