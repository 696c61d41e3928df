"""A parallel map: in this process, joined by workers when there is enough to do."""

import contextlib
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import AbstractContextManager
from typing import Any, Generic, TypeVar

from aips_bench.parallel.launching import ONE_THREAD

WORTH_WORKERS_SECONDS = 3.0
"""A worker takes a second or two to start, so less work than this is not shared."""
BATCH_SECONDS = 0.25
MAX_RESTARTS = 3
_BATCHES_AHEAD = 2

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")
Setup = Callable[[], AbstractContextManager[Callable[[_Task], _Result]]]
"""Gives a context manager for the function to map. It is pickled for workers."""


def run_batch(setup: Setup[_Task, _Result], tasks: list[_Task]) -> list[_Result]:
    with setup() as work:
        return [work(task) for task in tasks]


def run_locally(
    setup: Setup[_Task, _Result], tasks: Sequence[_Task], jobs: int | None
) -> Generator[_Result, None, None]:
    """Results come in any order. `jobs` counts this process; None means all cores."""
    waiting, done, seconds = deque(tasks), 0, 0.0
    with setup() as work, contextlib.closing(_Workers(setup, waiting, jobs)) as workers:
        while waiting or workers.running:
            if waiting:
                started = time.perf_counter()
                yield work(waiting.popleft())
                # The first task pays for imports and compilation, so it says little of the rest.
                seconds, done = seconds + (time.perf_counter() - started) * (done > 0), done + 1
                pace = seconds / max(1, done - 1)
                if workers.running or pace * len(waiting) > WORTH_WORKERS_SECONDS:
                    workers.feed(max(1, int(BATCH_SECONDS / max(pace, 1e-4))))
            yield from workers.collect(block=not waiting)


class _Workers(Generic[_Task, _Result]):
    def __init__(
        self, setup: Setup[_Task, _Result], waiting: deque[_Task], jobs: int | None
    ) -> None:
        self._setup, self._waiting, self._jobs = setup, waiting, jobs
        self._executor: Any = None
        self._restarts = 0
        self.running: dict[Future[list[_Result]], list[_Task]] = {}

    def feed(self, batch_size: int) -> None:
        if self._jobs == 1 or self._restarts > MAX_RESTARTS:
            return
        import multiprocessing

        import loky

        if multiprocessing.current_process().daemon:  # As in a Pool. It may have no children.
            return
        self._jobs = self._jobs or loky.cpu_count()
        count = min(self._jobs - 1, len(self._waiting))
        while self._waiting and len(self.running) < _BATCHES_AHEAD * count:
            batch = [self._waiting.pop() for _ in range(min(batch_size, len(self._waiting)))]
            try:
                with _interrupts_held():
                    self._executor = self._executor or loky.ProcessPoolExecutor(
                        count, initializer=_become_worker, initargs=(os.getpid(),), env=ONE_THREAD
                    )
                    self.running[self._executor.submit(run_batch, self._setup, batch)] = batch
            except (BrokenExecutor, OSError):
                self._waiting.extend(batch)
                self._recover()
                return

    def collect(self, block: bool) -> Iterator[_Result]:
        with _interrupts_held():
            if block:
                wait(self.running, timeout=0.2, return_when=FIRST_COMPLETED)
            finished = [future for future in self.running if future.done()]
        broken = False
        for future in finished:
            if isinstance(future.exception(), BrokenExecutor):
                broken = True
            else:
                del self.running[future]
                yield from future.result()
        if broken:
            self._recover()

    def _recover(self) -> None:
        """A worker died. Its tasks wait again, for new workers or in the end for this process."""
        self._restarts += 1
        for batch in self.running.values():
            self._waiting.extend(batch)
        self.close()

    def close(self) -> None:
        executor, self._executor, self.running = self._executor, None, {}
        if executor is not None:
            executor.shutdown(wait=True, kill_workers=True)


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """Ctrl-C takes effect after the block.

    Inside, it could leave a future locked, and shutting down would then wait for ever. Workers that
    start here inherit the signal mask, so it cannot catch one of them while it starts either.
    """
    interrupts: list[int] = []
    with contextlib.ExitStack() as restore:
        handler = signal.getsignal(signal.SIGINT)
        if callable(handler) and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, lambda number, frame: interrupts.append(number))
            restore.callback(lambda: signal.raise_signal(signal.SIGINT) if interrupts else None)
            restore.callback(signal.signal, signal.SIGINT, handler)
        if sys.platform != "win32":
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            restore.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        yield


def _become_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    import psutil

    def follow_parent() -> None:
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.25)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()
