"""Read and tune proposals in child processes, so that no crash or hang can end the search."""

import asyncio
import contextlib
import os
import pickle
import queue
import signal
import sys
import threading
from asyncio.subprocess import DEVNULL, PIPE, Process
from typing import Any, BinaryIO

from aips_bench.errors import AipsError
from aips_bench.files import cache_folder
from aips_bench.parallel.launching import INHERITED, child_launch, take_requests
from aips_bench.search.plan import Plan

_INHERITED = (*INHERITED, "HOME", "USERPROFILE")
"""numba may need the last two."""
_START_SECONDS = 600
_SIZE_BYTES = 8


class WorkFailed(AipsError):
    """The policy was refused, or it took its worker past the time limit or down."""


CRASHED = "The process that worked on the policy crashed."


def past_the_limit(seconds: float) -> str:
    return (
        f"Tuning was stopped at the time limit of {seconds:g} s. Make the policy simpler, with no "
        "loop whose length depends on stock."
    )


def worker_launch(module: str) -> tuple[list[str], dict[str, str]]:
    """The command and the environment of a process that tunes, and runs the module's `serve`."""
    return child_launch(module, "serve", _INHERITED, AIPS_BENCH_CACHE=str(cache_folder()))


class Workers:
    """Up to `jobs` processes, each with a `Training`. They start when they are needed."""

    def __init__(self, plan: Plan, jobs: int, seconds: float) -> None:
        self._plan, self._seconds = plan, seconds
        self._places = asyncio.Semaphore(jobs)
        self._idle: list[Process] = []

    async def call(self, method: str, *arguments: object) -> Any:
        async with self._places:
            process = await self._take()
            try:
                succeeded, result = await _exchange(process, (method, arguments), self._seconds)
            except BaseException:
                await _end(process)
                raise
            self._idle.append(process)
        if not succeeded:
            raise WorkFailed(result)
        return result

    async def close(self) -> None:
        while self._idle:
            await _end(self._idle.pop())

    async def _take(self) -> Process:
        while self._idle:
            if (process := self._idle.pop()).returncode is None:
                return process
        command, environment = worker_launch(__name__)
        process = await asyncio.create_subprocess_exec(
            *command, stdin=PIPE, stdout=PIPE, stderr=DEVNULL, env=environment
        )
        try:
            # Starting up is not charged to the time limit of a proposal.
            await _exchange(process, self._plan, _START_SECONDS)
        except BaseException:
            await _end(process)
            raise
        return process


async def _exchange(process: Process, message: object, seconds: float) -> Any:
    assert process.stdin and process.stdout
    try:
        async with asyncio.timeout(seconds):
            process.stdin.write(pickle.dumps(message))
            await process.stdin.drain()
            size = int.from_bytes(await process.stdout.readexactly(_SIZE_BYTES))
            return pickle.loads(await process.stdout.readexactly(size))
    except TimeoutError:
        raise WorkFailed(past_the_limit(seconds)) from None
    except (asyncio.IncompleteReadError, OSError):
        raise WorkFailed(CRASHED) from None


async def _end(process: Process) -> None:
    with contextlib.suppress(ProcessLookupError):
        process.kill()
    if process.stdin:
        process.stdin.close()
    await process.wait()


def attend() -> tuple[queue.SimpleQueue[Any], BinaryIO]:
    """In a child: its requests, and where its answers go.

    The child then ends when its input does, and so with its parent, even in mid-task.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    pipe = take_requests()
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(pipe))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    return requests, answers


def serve() -> None:
    """The child's side."""
    requests, answers = attend()

    def answer(message: object) -> None:
        content = pickle.dumps(message)
        answers.write(len(content).to_bytes(_SIZE_BYTES) + content)
        answers.flush()

    import scipy.optimize  # noqa: F401

    from aips_bench.search.training import Training
    from aips_bench.simulation.machine_code import compiled_kernel

    training = Training(requests.get())
    compiled_kernel()
    answer(None)
    while True:
        method, arguments = requests.get()
        try:
            answer((True, getattr(training, method)(*arguments)))
        except AipsError as error:
            answer((False, str(error)))
        except Exception as error:
            answer((False, f"The policy could not be handled: {type(error).__name__}: {error}"))
