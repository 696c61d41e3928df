"""The `replay` proposer: a journal's replies once more, with no network."""

import os
from pathlib import Path

from aips_bench.errors import InputError
from aips_bench.search.journal import FILE_NAME, Recording
from aips_bench.search.records import NoMoreReplies, Proposer, Reply, Request


class ReplayProposer(Proposer):
    """Replies are found by their turn, not by their prompt, which has tuned values in it."""

    name = "replay"

    def __init__(self, journal: str | os.PathLike[str]) -> None:
        path = Path(journal)
        recording = Recording(path / FILE_NAME if path.is_dir() else path)
        if recording.plan is None:
            raise InputError(f"{recording.path} records no search.")
        self.plan, self._replies = recording.plan, recording.replies
        self.notes = recording.notes
        self.model = recording.proposer.get("model")

    async def propose(self, request: Request) -> Reply:
        if (reply := self._replies.get(str(request.turn))) is not None:
            return reply
        later = f"{request.turn.generation + 1}.1" in self._replies
        if request.turn.is_repair and later:
            # The attempt failed here but not there, as at a time limit. That costs one proposal.
            return Reply("the journal has no repair of this proposal", "rejected")
        raise NoMoreReplies(f"the journal has no reply to {request.turn}")
