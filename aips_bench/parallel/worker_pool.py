"""Child processes that outlive a search, so that all the searches of a study can share them."""

import contextlib
import pickle
import subprocess
import threading
from collections.abc import Callable
from typing import Any

from aips_bench.errors import AipsError
from aips_bench.search.workers import CRASHED, WorkFailed, attend, past_the_limit, worker_launch

Work = Callable[[], Any]
"""It is pickled."""
TASKS_IN_A_LIFE = 2000
"""Compiled code is not all given back, so a child is replaced now and then."""
_START_SECONDS = 600


class _Crashed(AipsError):
    pass


class _Child:
    def __init__(self) -> None:
        command, environment = worker_launch(__name__)
        self.tasks = 0
        self.process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=environment,
            # Ctrl-C is for the parent. Each system ignores the other's way of saying so.
            process_group=0,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def ask(self, work: Work, seconds: float) -> tuple[bool, Any]:
        assert self.process.stdin and self.process.stdout
        late = threading.Event()

        def stop() -> None:
            late.set()
            self.process.kill()

        timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), stop)
        timer.start()
        self.tasks += 1
        try:
            self.process.stdin.write(pickle.dumps(work))
            self.process.stdin.flush()
            return pickle.load(self.process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            if not late.is_set():
                raise _Crashed from None
            return False, past_the_limit(seconds)
        finally:
            timer.cancel()
            if late.is_set():
                self.process.wait()

    def end(self) -> None:
        self.process.kill()
        with contextlib.suppress(OSError), self.process:
            pass


class Children:
    """Each thread that calls `run` has a child to itself for that time."""

    def __init__(self) -> None:
        self._lock, self._closed = threading.Lock(), False
        self._idle: list[_Child] = []
        self._busy: set[_Child] = set()

    def run(self, work: Work, seconds: float) -> Any:
        """Raises WorkFailed for what is the fault of the work."""
        for _ in range(2):  # One crash may be no fault of the policy's.
            child = self._take()
            try:
                if not child.tasks:
                    _warm_up(child)
                succeeded, result = child.ask(work, seconds)
            except _Crashed:
                child.end()
                continue
            finally:
                self._give_back(child)
            if succeeded:
                return result
            raise WorkFailed(result)
        raise WorkFailed(CRASHED)

    def end_idle(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop().end()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for child in self._busy:
                child.process.kill()
        self.end_idle()

    def _take(self) -> _Child:
        with self._lock:
            if self._closed:
                raise AipsError("The study is stopping.")
            child = self._idle.pop() if self._idle else _Child()
            self._busy.add(child)
            return child

    def _give_back(self, child: _Child) -> None:
        with self._lock:
            self._busy.remove(child)
            if self._closed or child.tasks > TASKS_IN_A_LIFE or child.process.poll() is not None:
                child.end()
            else:
                self._idle.append(child)


def _warm_up(child: _Child) -> None:
    """Starting is not charged to a proposal, and a failure to start is not blamed on one."""
    try:
        succeeded, reason = child.ask(_load, _START_SECONDS)
    except _Crashed:
        succeeded, reason = False, "It ended at once."
    if not succeeded:
        child.end()
        raise AipsError(f"A process for tuning could not be started. {reason}")


def _load() -> None:
    import scipy.optimize  # noqa: F401

    import aips_bench.search.training  # noqa: F401
    from aips_bench.simulation.machine_code import compiled_kernel

    compiled_kernel()


def serve() -> None:
    """The child's side."""
    waiting, answers = attend()
    while True:
        work = waiting.get()
        try:
            answer = True, work()
        except Exception as error:
            unforeseen = f"The policy could not be handled: {type(error).__name__}: "
            answer = False, f"{'' if isinstance(error, AipsError) else unforeseen}{error}"
        answers.write(pickle.dumps(answer))
        answers.flush()
