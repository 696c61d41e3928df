"""Run a coroutine to its end, so that an interrupt stops it at once, in a notebook too."""

import asyncio
import contextlib
from collections.abc import Coroutine
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

_Result = TypeVar("_Result")
_POLL_SECONDS = 0.02


def run_to_end(work: Coroutine[Any, Any, _Result]) -> _Result:
    """A notebook already runs an event loop in this thread, so ours needs another there."""
    if not _is_loop_running():
        return asyncio.run(work)
    caller = asyncio.current_task()
    cancellations = caller.cancelling() if caller else 0
    started: Future[asyncio.Task[_Result]] = Future()

    async def main() -> _Result:
        task = asyncio.create_task(work)
        started.set_result(task)
        return await task

    with ThreadPoolExecutor(1) as thread:
        ended = thread.submit(asyncio.run, main())
        try:
            while not wait([ended], _POLL_SECONDS).done:
                # Under `asyncio.run`, Ctrl-C raises nothing here. It cancels the caller's task.
                if caller and caller.cancelling() > cancellations:
                    raise asyncio.CancelledError
        except BaseException:
            task = started.result()
            with contextlib.suppress(RuntimeError):  # Its loop has just ended.
                task.get_loop().call_soon_threadsafe(task.cancel)
            raise
    return ended.result()


def _is_loop_running() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True
