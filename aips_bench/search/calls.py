"""Get replies: from the journal if they are there, else from the proposer, within the budget."""

import asyncio
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

from aips_bench.errors import AipsError
from aips_bench.search.journal import Journal
from aips_bench.search.plan import Budget
from aips_bench.search.records import NoMoreReplies, Proposer, Reply, Request, Turn


@dataclass(frozen=True)
class Spending:
    calls: int
    """Those that were answered."""
    input_tokens: int
    output_tokens: int
    dollars: float | None
    """None without prices."""
    estimated: bool
    """Whether some token counts are our guess."""

    @property
    def tokens(self) -> int:
        return self.input_tokens + self.output_tokens

    @classmethod
    def of(cls, replies: Sequence[Reply], budget: Budget, model: str | None) -> "Spending":
        """The prices are those of `model`. Another's replies cost what they did at the time."""
        settled = [r.dollars for r in replies if r.model != model and r.dollars is not None]
        dollars = budget.dollars(
            *_tokens([r for r in replies if r.model == model or r.dollars is None])
        )
        total = None if dollars is None else math.fsum([dollars, *settled])
        return cls(len(replies), *_tokens(replies), total, any(r.estimated for r in replies))


def _tokens(replies: Sequence[Reply]) -> tuple[int, int]:
    return sum(r.input_tokens for r in replies), sum(r.output_tokens for r in replies)


class Calls:
    """Whether a cap lets a request through depends on its place in the order, never on timing."""

    def __init__(
        self,
        proposer: Proposer,
        budget: Budget,
        journal: Journal,
        shared: asyncio.Semaphore | None = None,
    ) -> None:
        """A `shared` semaphore limits the concurrent requests of several searches together."""
        self._proposer, self._budget, self._journal = proposer, budget, journal
        self._semaphore = shared or asyncio.Semaphore(budget.concurrency)
        self._asked: list[asyncio.Task[Reply | None]] = []
        self._settled = 0
        self._replies: dict[Turn, Reply] = {}
        self.stopped: str | None = None
        """Why a request went unanswered."""
        self.failure: AipsError | None = None

    @property
    def spending(self) -> Spending:
        return Spending.of(list(self._replies.values()), self._budget, self._proposer.model)

    @property
    def writers(self) -> dict[Turn, str]:
        """The model that wrote each reply, in the order of the turns."""
        return {turn: r.model for turn, r in sorted(self._replies.items()) if r.model}

    @property
    def is_paid(self) -> bool:
        return self._proposer.model is not None and self._proposer.name != "replay"

    def begin_generation(self) -> None:
        self._settled = len(self._asked)

    def ask(self, request: Request) -> "asyncio.Task[Reply | None]":
        """None if the search is stopping. Requests under way still finish, as they are paid for."""
        self._asked.append(asyncio.create_task(self._ask(request, len(self._asked))))
        return self._asked[-1]

    async def aclose(self) -> None:
        for task in self._asked:
            task.cancel()
        await asyncio.gather(*self._asked, return_exceptions=True)
        await self._proposer.close()

    async def _ask(self, request: Request, place: int) -> Reply | None:
        reply = self._journal.earlier.replies.get(str(request.turn))
        try:
            if reply is None:
                await self._check_caps(place)
                async with self._semaphore:
                    if self.failure:
                        return None
                    reply = await self._pay(request)
        except NoMoreReplies as reason:
            self.stopped = self.stopped or str(reason)
            return None
        except AipsError as error:
            self.failure = self.failure or error
            return None
        self._replies[request.turn] = reply
        return reply

    async def _pay(self, request: Request) -> Reply:
        name, parents = str(request.turn), [parent.id for parent in request.parents]
        self._journal.add_once("prompt", name, parents=parents, messages=request.messages)
        reply = await self._proposer.propose(request)
        dollars = self._budget.dollars(reply.input_tokens, reply.output_tokens)
        reply = replace(reply, model=reply.model or self._proposer.model, dollars=dollars)
        self._journal.add("reply", name, **asdict(reply))
        return reply

    async def _check_caps(self, place: int) -> None:
        budget = self._budget
        if budget.max_calls is not None and place >= budget.max_calls:
            raise NoMoreReplies(f"the cap of {budget.max_calls:,} calls is reached")
        if budget.max_tokens is None and budget.max_dollars is None:
            return
        # Count all requests but those that may run beside this one.
        counted = self._asked[: max(self._settled, place - budget.concurrency + 1)]
        replies = [reply for task in counted if (reply := await task)]
        spent = Spending.of(replies, budget, self._proposer.model)
        if budget.max_tokens is not None and spent.tokens >= budget.max_tokens:
            raise NoMoreReplies(f"the cap of {budget.max_tokens:,} tokens is reached")
        if budget.max_dollars is not None and (spent.dollars or 0) >= budget.max_dollars:
            raise NoMoreReplies(f"the cap of ${budget.max_dollars:g} is reached")
