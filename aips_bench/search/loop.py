"""The evolutionary loop: the paper's Algorithm 1, with our additions as options.

Requests and tuning overlap. Whatever depends on order (the caps, and which of two equal proposals
is the duplicate) follows the order of slots, first turns before repairs, so timing changes nothing.
"""

import asyncio
import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

from aips_bench.errors import InputError
from aips_bench.parallel.worker_pool import Pool, WorkFailed
from aips_bench.search.calls import Calls, Spending
from aips_bench.search.causes import commonest_cause
from aips_bench.search.feedback import Attempt, attempt, points_behind, weakness
from aips_bench.search.journal import Journal
from aips_bench.search.plan import BASE_STOCK, Plan
from aips_bench.search.prompt import Parent, Prompter
from aips_bench.search.records import Candidate, Reply, Request, Tried, Turn, Verdict
from aips_bench.search.selection import best_of, promising, spread, survivors, task_for
from aips_bench.search.training import FEW, Training, call_training, has_trials
from aips_bench.wording import counted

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
        self._count = len(plan.instances())
        self._seen: dict[str, str] = {}
        """The proposal that first had each structure."""
        self._described: dict[str, Parent] = {}
        self._parents_of: dict[int, list[Candidate]] = {}
        self._is_stale = False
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
                parents = best_of(self._plan, self.pool, self._plan.parents)
                self._parents_of[generation] = parents
                verdicts = await self._generation(generation, parents)
                if self._calls.failure:
                    raise self._calls.failure
                verdicts |= await self._promote(verdicts, parents)
                self.verdicts |= verdicts
                if verdicts:
                    self._select(generation, list(verdicts.values()))
                if self._calls.stopped:
                    return
                # Whoever resumes after such a generation has seen the message.
                is_new = ("generation", str(generation)) not in self._journal.earlier.written
                all_invalid = all(each.status == "invalid" for each in verdicts.values())
                if all_invalid and is_new and self._calls.is_paid:
                    self.unusable = generation
                    return
                if self._is_out_of_patience(generation):
                    self._is_stale = True
                    return

    def _is_out_of_patience(self, generation: int) -> bool:
        """Never before the end of the journal, whose later generations are paid for."""
        patience, bests = self._plan.patience, self.best_by_generation
        if patience is None or not patience <= generation < self._plan.generations:
            return False
        is_recorded = ("generation", str(generation + 1)) in self._journal.earlier.written
        return bests[-1].id == bests[-1 - patience].id and not is_recorded

    @property
    def stopped(self) -> str | None:
        """Why the search ended before its last generation did."""
        if self.unusable:
            return f"no proposal of generation {self.unusable} could be used"
        if self._is_stale:
            return f"there was no gain in {counted(self._plan.patience or 0, 'generation')}"
        return self._calls.stopped

    def cause(self, in_study: bool = False) -> str | None:
        """The commonest reason for an invalid reply, in the unusable generation if there is one."""
        relevant = (v for t, v in self.verdicts.items() if self.unusable in (None, t.generation))
        return commonest_cause(relevant, in_study)

    async def in_worker(
        self, method: Callable[..., _Result], *arguments: Any, instances: int | None = None
    ) -> _Result:
        """Call a method of `Training` where no crash or hang can end the search."""
        task = partial(call_training, self._plan, method, *arguments)
        return await self._workers.run(task, self._plan.tune_seconds * (instances or self._count))

    async def _start(self) -> Verdict:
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
        return verdict

    def _select(self, generation: int, verdicts: Sequence[Verdict]) -> None:
        children = [each.candidate for each in verdicts if each.candidate]
        self.pool = survivors(self._plan, [*self.pool, *children])
        self.best_by_generation.append(self.pool[0])
        for child in filter(None, (each.candidate or each.trial for each in verdicts)):
            self._seen.setdefault(child.structure, child.id)
        if not self._calls.stopped:
            pool, best = [member.id for member in self.pool], self.pool[0].score
            self._journal.add_once("generation", str(generation), pool=pool, best=best)
        self._report(Progress(generation, self.pool[0], self._calls.spending))

    async def _requests(self, generation: int, parents: list[Candidate]) -> list[Request]:
        plan, prompter = self._plan, self._prompter
        described = await asyncio.gather(*(self._describe(each) for each in parents if prompter))
        earlier = self.verdicts if plan.feedback else {}
        tried = tuple(
            Tried(each.source, points_behind(each, parents[0]))
            for each in earlier.values()
            if each.source
        )
        failed = self._attempts(earlier, parents) if prompter else []
        requests = []
        for turn in (Turn(generation, slot + 1) for slot in range(plan.proposals)):
            task, places = task_for(plan, turn, parents)
            messages = prompter.first(turn, described, task, places, failed) if prompter else ()
            requests.append(Request(turn, tuple(parents[n] for n in places), messages, task, tried))
        return requests

    def _attempts(self, verdicts: dict[Turn, Verdict], parents: list[Candidate]) -> list[Attempt]:
        """Oldest first, without the parents and without what a repair replaced."""
        kept = {each.id for earlier in (parents, self.best_by_generation) for each in earlier}
        return [
            attempt(verdict, self._parents_of[turn.generation], parents[0])
            for turn, verdict in sorted(verdicts.items())
            if str(turn) not in kept and verdict.source and verdict.status != "duplicate"
            if turn.is_repair or turn._replace(is_repair=True) not in verdicts
        ]

    async def _generation(self, generation: int, parents: list[Candidate]) -> dict[Turn, Verdict]:
        requests = await self._requests(generation, parents)
        self._calls.begin_generation()
        claimed = dict(self._seen)
        judged: dict[Turn, asyncio.Task[Verdict | None]] = {}
        previous: asyncio.Event | None = None

        def launch(request: Request, failed: Verdict | None = None) -> None:
            nonlocal previous
            after, previous = previous, asyncio.Event()
            asked = self._calls.ask(request)
            work = self._judge(request.turn, asked, claimed, after, previous, failed)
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
                    turn = request.turn._replace(is_repair=True)
                    launch(replace(request, turn=turn, messages=messages), verdict)
            return {turn: v for turn, task in judged.items() if (v := await asyncio.shield(task))}
        finally:
            for task in judged.values():
                task.cancel()
            await asyncio.gather(*judged.values(), return_exceptions=True)

    async def _describe(self, candidate: Candidate) -> Parent:
        if candidate.id not in self._described:
            statistics = weak = None
            with contextlib.suppress(WorkFailed):  # The prompt can do without them.
                statistics = await self.in_worker(Training.describe, candidate)
                if self._plan.feedback:
                    weak = await self.in_worker(weakness, candidate)
            self._described[candidate.id] = Parent(candidate, statistics, weak)
        return self._described[candidate.id]

    async def _judge(
        self,
        turn: Turn,
        asked: "asyncio.Task[Reply | None]",
        claimed: dict[str, str],
        after: asyncio.Event | None,
        done: asyncio.Event,
        failed: Verdict | None,
    ) -> Verdict | None:
        """It claims its structure `after` the turn before it has, and then sets `done`.

        `failed` is the verdict that a repair answers.
        """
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
            elif verdict.status == "valid" and failed and _is_same_code(verdict, failed):
                verdict = replace(verdict, status="invalid", reason=failed.reason)
            elif verdict.status == "valid":
                few = spread(self._count, FEW, turn.generation - 1)
                verdict = await self._fit(name, verdict, few if has_trials(self._plan) else None)
            self._journal.add("verdict", name, **vars(verdict))
        spending, notes = self._calls.spending, () if recorded else reply.notes
        self._report(Progress(turn.generation, self.pool[0], spending, turn, verdict, notes))
        return verdict

    async def _read(self, reply: Reply) -> Verdict:
        try:
            return await self.in_worker(Training.read, reply)
        except WorkFailed as error:
            return Verdict("invalid", reason=str(error))

    async def _fit(self, name: str, verdict: Verdict, few: tuple[int, ...] | None) -> Verdict:
        """On a `few` instances, or on all."""
        arguments = name, verdict.source, self._plan.tuner, few, verdict.trial
        try:
            found = await self.in_worker(Training.fit, *arguments, instances=len(few or ()))
        except WorkFailed as error:
            return replace(verdict, status="invalid", reason=str(error))
        return replace(verdict, trial=found) if few else replace(verdict, candidate=found)

    async def _promote(
        self, verdicts: dict[Turn, Verdict], parents: list[Candidate]
    ) -> dict[Turn, Verdict]:
        """The new verdicts of those whose trials earn them all the instances."""

        async def promoted(turn: Turn) -> Verdict:
            if (verdict := self._journal.earlier.promotions.get(str(turn))) is None:
                verdict = await self._fit(str(turn), verdicts[turn], None)
                self._journal.add("promotion", str(turn), **vars(verdict))
            return verdict

        trials = {turn: verdict.trial for turn, verdict in verdicts.items() if verdict.trial}
        turns = promising(self._plan, trials, parents)
        return dict(zip(turns, await asyncio.gather(*map(promoted, turns)), strict=True))


def _is_same_code(first: Verdict, second: Verdict) -> bool:
    one, other = (
        [line.rstrip() for line in (each.source or "").split("\n") if line.strip()]
        for each in (first, second)
    )
    return one == other
