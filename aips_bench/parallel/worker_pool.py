"""A pool of child processes whose tasks can be killed, so that a crash or a hang costs one task."""

import asyncio
import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, BinaryIO, Protocol, TypeVar

from aips_bench.cache import LIMIT_VARIABLE, limit_mb
from aips_bench.errors import AipsError
from aips_bench.files import cache_folder
from aips_bench.parallel.launching import INHERITED, child_launch, take_requests, why_it_ended
from aips_bench.parallel.waiting import wait_while_awake

MAX_TASKS_PER_WORKER = 2000
"""Compiled code is not all given back, so a worker is replaced now and then."""
_START_SECONDS = 600
_UNHANDLED = "The policy could not be handled: "
_Result = TypeVar("_Result")


class WorkFailed(AipsError):
    """The task raised an error, ran past its time limit, or crashed its worker."""


class _Crashed(WorkFailed):
    pass


class Pool(Protocol):
    """A `WorkerPool` on this machine, or a `ClusterPool`."""

    size: int
    """How many tasks it can run at once."""

    async def run(self, task: Callable[[], _Result], seconds: float) -> _Result:
        """The task is pickled. Raises WorkFailed for what is the fault of the task."""

    def close(self) -> None: ...


class WorkerPool:
    """Workers start when they are needed, and call `initializer` outside any task's time limit.

    `size` is by default the number of cores. A task whose worker crashes is run again in a new one,
    up to `attempts` times in all.
    """

    def __init__(
        self, initializer: Callable[[], object], size: int | None = None, attempts: int = 2
    ) -> None:
        import loky

        self.size: int = size or loky.cpu_count()
        self._initializer, self._attempts = initializer, attempts
        self._threads = ThreadPoolExecutor(self.size)
        self._lock, self._closed = threading.Lock(), False
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()

    async def run(self, task: Callable[[], _Result], seconds: float) -> _Result:
        return await asyncio.wrap_future(self._threads.submit(self.run_blocking, task, seconds))

    def run_blocking(self, task: Callable[[], _Result], seconds: float) -> _Result:
        """Each thread that calls it has a worker to itself for that time."""
        for _ in range(self._attempts):
            worker = self._take()
            try:
                if not worker.tasks:
                    worker.initialize(self._initializer)
                with contextlib.suppress(_Crashed):
                    return worker.run(task, seconds)
            finally:
                self._give_back(worker)
        raise WorkFailed("The process that worked on the policy crashed.")

    def end_idle(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop().end()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for worker in self._busy:
                worker.process.kill()
        self.end_idle()
        self._threads.shutdown(cancel_futures=True)

    def _take(self) -> "_Worker":
        with self._lock:
            if self._closed:
                raise AipsError("The pool of workers is closed.")
            while self._idle and self._idle[-1].has_ended:
                self._idle.pop().end()
            worker = self._idle.pop() if self._idle else _Worker()
            self._busy.add(worker)
            return worker

    def _give_back(self, worker: "_Worker") -> None:
        with self._lock:
            self._busy.remove(worker)
            if self._closed or worker.tasks > MAX_TASKS_PER_WORKER or worker.has_ended:
                worker.end()
            else:
                self._idle.append(worker)


def worker_launch() -> tuple[list[str], dict[str, str]]:
    """The command and the whole environment of a worker."""
    inherited = (*INHERITED, "HOME", "USERPROFILE")  # numba may need the last two.
    cache = {"AIPS_BENCH_CACHE": str(cache_folder()), LIMIT_VARIABLE: str(limit_mb())}
    return child_launch(__name__, "serve", inherited, **cache)


class _Worker:
    def __init__(self) -> None:
        command, environment = worker_launch()
        self.tasks = 0
        self.process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=environment,
            # Ctrl-C is for the parent. Each system ignores the other's way of saying so.
            process_group=0,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._last_words: deque[bytes] = deque(maxlen=50)
        errors, self.process.stderr = self.process.stderr, None  # The thread closes it.
        self._listener = threading.Thread(target=self._listen, args=[errors], daemon=True)
        self._listener.start()

    def _listen(self, errors: BinaryIO) -> None:
        with errors:
            self._last_words.extend(errors)

    @property
    def has_ended(self) -> bool:
        return self.process.poll() is not None

    def initialize(self, initializer: Callable[[], object]) -> None:
        """A failure to start is not blamed on the task that was waiting."""
        try:
            self.run(initializer, _START_SECONDS)
        except WorkFailed as error:
            self.end()
            self._listener.join(1)
            output = b"".join(self._last_words.copy()).decode(errors="replace")
            ended = why_it_ended(output, self.process.returncode)
            reason = ended if isinstance(error, _Crashed) else str(error).removeprefix(_UNHANDLED)
            raise AipsError(f"A process for tuning could not be started: {reason}") from None

    def run(self, task: Callable[[], _Result], seconds: float) -> _Result:
        assert self.process.stdin and self.process.stdout
        answered, late = threading.Event(), threading.Event()

        def stop_if_late() -> None:
            if not wait_while_awake(answered, seconds):
                late.set()
                self.process.kill()

        timer = threading.Thread(target=stop_if_late, daemon=True)
        timer.start()
        self.tasks += 1
        try:
            self.process.stdin.write(pickle.dumps(task))
            self.process.stdin.flush()
            succeeded, result = pickle.load(self.process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self.end()
            if not late.is_set():
                raise _Crashed from None
            raise WorkFailed(
                f"Tuning was stopped at the time limit of {seconds:g} s. Make the policy simpler, "
                "with no loop whose length depends on stock."
            ) from None
        finally:
            answered.set()
            timer.join()
            if late.is_set():
                self.process.wait()
        if not succeeded:
            raise WorkFailed(result)
        return result

    def end(self) -> None:
        self.process.kill()
        with contextlib.suppress(OSError), self.process:
            pass


def start_request_listener() -> tuple[queue.SimpleQueue[Any], BinaryIO]:
    """In a worker: its requests, and where its answers go.

    The worker then ends when its input does, and so with its parent, even in mid-task.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    pipe = take_requests()
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(pipe))
        except Exception:  # The end of the input, or a task that needs a library which is broken.
            traceback.print_exc()
            sys.stderr.flush()
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    return requests, answers


def serve() -> None:
    """A worker's main function."""
    requests, answers = start_request_listener()
    while True:
        task = requests.get()
        try:
            answer = True, task()
        except AipsError as error:
            answer = False, str(error)
        except Exception as error:
            answer = False, f"{_UNHANDLED}{type(error).__name__}: {error}"
        answers.write(pickle.dumps(answer))
        answers.flush()
