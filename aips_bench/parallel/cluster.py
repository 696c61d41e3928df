"""Run work on the workers of a Dask scheduler, which hands a lost worker's tasks to another."""

import asyncio
import contextlib
import pickle
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from functools import partial
from typing import Any, TypeVar

from aips_bench.errors import AipsError, InputError
from aips_bench.fingerprint import code_digest, digest
from aips_bench.parallel.local_map import Setup, run_batch
from aips_bench.parallel.waiting import wait_while_awake
from aips_bench.parallel.worker_pool import WorkerPool, WorkFailed

CONNECT_SECONDS = 4
ANSWER_SECONDS = 20
"""For any one call to the scheduler."""
WORKERLESS_SECONDS = 30
_FETCH_SECONDS = 5
_CHECK_SECONDS = 1
_POLL_SECONDS = 0.1
_LARGEST_BATCH = 32
_GO_ON = "All finished work is kept: run the command again to go on."
_OTHER_VERSIONS = (
    "has other versions of aips-bench, numpy or scipy than this machine, and could give other "
    "numbers. Install the same ones everywhere."
)

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")
Software = Callable[[], str]
"""Gives a digest of the code that tasks depend on. It must be the same here and on each worker."""


class ClusterError(InputError):
    """The cluster failed, which is no fault of any task."""


def run_on_cluster(
    setup: Setup[_Task, _Result], tasks: Sequence[_Task], address: str, software: Software
) -> Generator[_Result, None, None]:
    """Like `run_locally`. Results come in any order."""
    size = min(_LARGEST_BATCH, 1 + len(tasks) // 64)
    batches = [list(tasks[first : first + size]) for first in range(0, len(tasks), size)]
    with contextlib.closing(_Client(address, software)) as client, client.explaining_errors():
        running = set(client.submit([partial(run_batch, setup, batch) for batch in batches]))
        while running:
            time.sleep(_POLL_SECONDS)
            client.check_cluster()
            for future in [future for future in running if future.done()]:
                # If its worker dies before we fetch it, the result is computed again.
                try:
                    batch = future.result(timeout=_FETCH_SECONDS)
                except TimeoutError:
                    break
                running.remove(future)
                yield from batch


class _Call:
    """Unpickling it makes the call.

    Dask gets only `pickle.loads` and bytes. So the scheduler needs none of our code, and a worker
    that lacks it reports an error where it would otherwise die while it reads the task.
    """

    def __init__(self, function: Callable[..., object], *arguments: object) -> None:
        self._call = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._call


def _within(seconds: float, call: Callable[[], _Result]) -> _Result:
    """Raises TimeoutError. Dask's own limits leave out some steps, such as its handshake."""
    answer: Future[_Result] = Future()
    done = threading.Event()

    def ask() -> None:
        try:
            answer.set_result(call())
        except BaseException as error:
            answer.set_exception(error)
        done.set()

    threading.Thread(target=ask, daemon=True).start()
    if not wait_while_awake(done, seconds):
        raise TimeoutError(f"no answer in {seconds:g} s")
    return answer.result()


class _Client:
    def __init__(self, address: str, software: Software) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "A scheduler needs the extra `dask`: run pip install '.[dask]' in a checkout, or "
                "pip install 'dask[distributed]'."
            ) from None
        connect = partial(Client, address, timeout=CONNECT_SECONDS, set_as_default=False)
        try:
            self.dask: Any = _within(2 * CONNECT_SECONDS, connect)
        except (OSError, ValueError, RuntimeError, ImportError) as error:
            reason = str(error) or type(error).__name__
            raise InputError(
                f"Cannot reach a Dask scheduler at {address} ({reason}). Check that one runs, and "
                "that the address has the form tcp://host:port."
            ) from None
        self.address, self._software, self._is_frozen = address, software, False
        self._last_check, self._seconds_without_workers = time.monotonic(), 0
        try:
            with self.explaining_errors():
                self.size: int = max(1, self._count_threads())
                self._check_workers()
        except BaseException:
            _Client.close(self)
            raise

    def _ask(self, call: Callable[[], _Result]) -> _Result:
        """Once the scheduler has failed to answer, no other task waits for it."""
        if not self._is_frozen:
            with contextlib.suppress(TimeoutError):
                return _within(ANSWER_SECONDS, call)
        self._is_frozen = True
        raise ClusterError(
            f"The scheduler at {self.address} has not answered for {ANSWER_SECONDS} s. {_GO_ON}"
        )

    def _count_threads(self) -> int:
        return sum(self._ask(self.dask.nthreads).values())

    def _check_workers(self) -> None:
        """Before any work. One that joins later is checked with each task."""
        probe = pickle.dumps(_Call(_digest, self._software))
        try:
            ask_all = partial(self.dask.run, pickle.loads, probe, on_error="return")
            answers = _within(WORKERLESS_SECONDS, ask_all)
        except TimeoutError:
            self._count_threads()  # The scheduler may be the silent one.
            raise ClusterError(
                f"A worker of {self.address} has not answered for {WORKERLESS_SECONDS} s. Stop it "
                "or start it again."
            ) from None
        for worker, answer in sorted(answers.items()):
            if isinstance(answer, ImportError):
                raise ClusterError(f"The worker at {worker} {_lacks(answer)}")
            has_left = isinstance(answer, OSError)
            if not has_left and answer != _digest(self._software):
                raise ClusterError(f"The worker at {worker} {_OTHER_VERSIONS}")

    def submit(self, tasks: Sequence[Callable[[], object]]) -> list[Any]:
        """A future for each. A worker first compares its software with ours."""
        check = self._software, _digest(self._software)
        calls = [pickle.dumps(_Call(_call_checked, *check, pickle.dumps(task))) for task in tasks]
        return self._ask(lambda: [self.dask.submit(pickle.loads, c, pure=False) for c in calls])

    def check_cluster(self) -> None:
        if self.dask.status != "running":
            raise ConnectionError
        if time.monotonic() - self._last_check < _CHECK_SECONDS:
            return
        self._last_check = time.monotonic()
        if threads := self._count_threads():
            self.size, self._seconds_without_workers = threads, 0
            return
        # Checks are counted, so that a pause between tasks is not taken for time without workers.
        self._seconds_without_workers += _CHECK_SECONDS
        if self._seconds_without_workers > WORKERLESS_SECONDS:
            raise ClusterError(
                f"The scheduler at {self.address} has had no worker for {WORKERLESS_SECONDS} s. "
                f"Start one with `dask worker {self.address}`. {_GO_ON}"
            )

    @contextlib.contextmanager
    def explaining_errors(self) -> Iterator[None]:
        from distributed import KilledWorker

        try:
            yield
            return
        except KilledWorker:
            trouble = f"The same task ended several workers of {self.address}."
        except (OSError, CancelledError):
            trouble = f"The connection to the scheduler at {self.address} was lost."
        except ImportError as error:
            trouble = f"A worker of {self.address} {_lacks(error)}"
        raise ClusterError(f"{trouble} {_GO_ON}")

    def close(self) -> None:
        with contextlib.suppress(Exception):
            _within(2, partial(self.dask.close, timeout=1))


class ClusterPool(_Client):
    """Each Dask worker passes its tasks on to a `WorkerPool` of its own, which can kill them."""

    def __init__(self, initializer: Callable[[], object], address: str, software: Software) -> None:
        super().__init__(address, software)
        self._initializer = initializer

    async def run(self, task: Callable[[], _Result], seconds: float) -> _Result:
        try:
            with self.explaining_errors():
                self.check_cluster()
                (future,) = self.submit([partial(_run_in_pool, self._initializer, task, seconds)])
                while True:
                    await _wait_briefly(future)
                    self.check_cluster()
                    if future.done():
                        with contextlib.suppress(TimeoutError):  # As in `run_on_cluster`.
                            return future.result(timeout=_FETCH_SECONDS)
        except (WorkFailed, ClusterError):
            raise
        except Exception as error:
            cause = error if isinstance(error, AipsError) else f"{type(error).__name__}: {error}."
            raise ClusterError(f"The cluster at {self.address} failed. {cause} {_GO_ON}") from None

    def close(self) -> None:
        with contextlib.suppress(Exception):
            if self.dask.status == "running" and not self._is_frozen:
                _within(CONNECT_SECONDS, partial(self.dask.run, _end_idle))
        super().close()


async def _wait_briefly(future: Any) -> None:
    """Until it is done, or until it is time to check the cluster again."""
    loop, done = asyncio.get_running_loop(), asyncio.Event()

    def wake(_: object) -> None:
        with contextlib.suppress(RuntimeError):  # The event loop may be closed.
            loop.call_soon_threadsafe(done.set)

    future.add_done_callback(wake)
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(_CHECK_SECONDS):
            await done.wait()


def _lacks(error: ImportError) -> str:
    return f"cannot import aips-bench ({error}). Install it there, with the extra `dask`."


def _digest(software: Software) -> str:
    return digest(software(), code_digest("parallel"))


# The rest runs on a Dask worker.

_POOLS: dict[object, WorkerPool] = {}
"""By initializer."""


def _call_checked(software: Software, expected: str, task: bytes) -> object:
    if _digest(software) != expected:
        raise ClusterError(f"A worker {_OTHER_VERSIONS}")
    return pickle.loads(task)()


def _run_in_pool(initializer: Callable[[], object], task: Callable[[], Any], seconds: float) -> Any:
    pool = _POOLS.get(initializer) or _POOLS.setdefault(initializer, WorkerPool(initializer))
    return pool.run_blocking(task, seconds)


def _end_idle() -> None:
    for pool in _POOLS.values():
        pool.end_idle()
