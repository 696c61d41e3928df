"""Run work on the workers of a Dask scheduler, which hands a lost worker's tasks to another."""

import asyncio
import contextlib
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from functools import partial
from typing import Any, TypeVar

from aips_bench.errors import AipsError, InputError
from aips_bench.fingerprint import code_digest, digest
from aips_bench.parallel.local_map import Setup, run_batch
from aips_bench.parallel.worker_pool import WorkerPool, WorkFailed

CONNECT_SECONDS = 4
WORKERLESS_SECONDS = 30
_CHECK_SECONDS = 1
_POLL_SECONDS = 0.1
_LARGEST_BATCH = 32
_GO_ON = "All finished work is kept: run the command again to go on."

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
        running = set(client.dask.map(client.checked(run_batch, setup), batches, pure=False))
        while running:
            time.sleep(_POLL_SECONDS)
            client.check_cluster()
            for future in [future for future in running if future.done()]:
                # If its worker dies before we fetch it, the result is computed again.
                with contextlib.suppress(TimeoutError):
                    batch = future.result(timeout=WORKERLESS_SECONDS)
                    running.remove(future)
                    yield from batch


class _Client:
    def __init__(self, address: str, software: Software) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "A scheduler needs the extra `dask`: run pip install '.[dask]' in a checkout, or "
                "pip install 'dask[distributed]'."
            ) from None
        try:
            self.dask: Any = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
            self.size: int = max(1, sum(self.dask.nthreads().values()))
        except (OSError, ValueError, RuntimeError) as error:
            reason = str(error) or type(error).__name__
            raise InputError(
                f"Cannot reach a Dask scheduler at {address} ({reason}). Check that one runs, and "
                "that the address has the form tcp://host:port."
            ) from None
        self.address, self._software = address, software
        self._last_check, self._seconds_without_workers = time.monotonic(), 0

    def checked(self, function: Callable[..., Any], *arguments: object) -> Callable[..., Any]:
        """The function as it is sent to a worker, which first compares its software with ours."""
        return partial(_call_checked, self._software, _digest(self._software), function, *arguments)

    def check_cluster(self) -> None:
        if self.dask.status != "running":
            raise ConnectionError
        if time.monotonic() - self._last_check < _CHECK_SECONDS:
            return
        self._last_check = time.monotonic()
        if threads := sum(self.dask.nthreads().values()):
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
        except ModuleNotFoundError as error:
            trouble = f"A worker of {self.address} lacks {error.name}. Install aips-bench there."
        raise ClusterError(f"{trouble} {_GO_ON}")

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self.dask.close(timeout=1)


class ClusterPool(_Client):
    """Each Dask worker passes its tasks on to a `WorkerPool` of its own, which can kill them."""

    def __init__(self, initializer: Callable[[], object], address: str, software: Software) -> None:
        super().__init__(address, software)
        self._initializer = initializer

    async def run(self, task: Callable[[], _Result], seconds: float) -> _Result:
        try:
            with self.explaining_errors():
                self.check_cluster()
                in_pool = self.checked(_run_in_pool, self._initializer)
                future = self.dask.submit(in_pool, task, seconds, pure=False)
                while True:
                    await _wait_briefly(future)
                    self.check_cluster()
                    if future.done():
                        with contextlib.suppress(TimeoutError):  # As in `run_on_cluster`.
                            return future.result(timeout=WORKERLESS_SECONDS)
        except (WorkFailed, ClusterError):
            raise
        except Exception as error:
            cause = error if isinstance(error, AipsError) else f"{type(error).__name__}: {error}."
            raise ClusterError(f"The cluster at {self.address} failed. {cause} {_GO_ON}") from None

    def close(self) -> None:
        with contextlib.suppress(Exception):
            if self.dask.status == "running":
                self.dask.run(_end_idle, callback_timeout=CONNECT_SECONDS)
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


def _digest(software: Software) -> str:
    return digest(software(), code_digest("parallel"))


# The rest runs on a Dask worker.

_POOLS: dict[object, WorkerPool] = {}
"""By initializer."""


def _call_checked(
    software: Software, expected: str, function: Callable[..., _Result], *arguments: object
) -> _Result:
    if _digest(software) != expected:
        raise ClusterError(
            "A worker has other versions of aips-bench, numpy or scipy than this machine, and "
            "could give other numbers. Install the same ones everywhere."
        )
    return function(*arguments)


def _run_in_pool(initializer: Callable[[], object], task: Callable[[], Any], seconds: float) -> Any:
    pool = _POOLS.get(initializer) or _POOLS.setdefault(initializer, WorkerPool(initializer))
    return pool.run_blocking(task, seconds)


def _end_idle() -> None:
    for pool in _POOLS.values():
        pool.end_idle()
