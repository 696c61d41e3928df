"""Where the computing is done: on this machine, or on the workers of a Dask scheduler.

Only policies travel. The loop, the requests to models, the keys and the journals stay with the
caller, so a lost worker costs no reply.
"""

import asyncio
import contextlib
import time
from concurrent.futures import CancelledError, ThreadPoolExecutor
from functools import cache
from typing import Any, Protocol

from aips_bench.errors import AipsError, InputError
from aips_bench.fingerprint import code_digest, digest
from aips_bench.parallel import cluster
from aips_bench.parallel.worker_pool import Children, Work
from aips_bench.scoring.result_cache import software_digest
from aips_bench.search.workers import WorkFailed

_GO_ON = "Every reply and result so far is kept: run the command again to go on."
_POLL_SECONDS = 1


class ClusterError(InputError):
    """It stops the whole study, and is held against no proposal and no repeat."""


class Crew(Protocol):
    size: int
    """How many tasks it can do at once."""

    async def run(self, work: Work, seconds: float) -> Any:
        """Raises WorkFailed if the work fails, crashes or takes longer than that."""

    def close(self) -> None: ...


class LocalCrew:
    def __init__(self, jobs: int | None) -> None:
        import loky

        self.size: int = jobs or loky.cpu_count()
        self._children, self._threads = Children(), ThreadPoolExecutor(self.size)

    async def run(self, work: Work, seconds: float) -> Any:
        return await asyncio.wrap_future(self._threads.submit(self._children.run, work, seconds))

    def close(self) -> None:
        self._children.close()
        self._threads.shutdown(cancel_futures=True)


class ClusterCrew:
    def __init__(self, address: str) -> None:
        self._address, self._client = address, cluster.connect(address)
        self._looked = self._staffed = time.monotonic()
        self.size = max(1, sum(self._client.nthreads().values()))

    async def run(self, work: Work, seconds: float) -> Any:
        try:
            self._watch()
            future = self._client.submit(_on_worker, work, seconds, _software(), pure=False)
            while True:
                await _briefly(future)
                self._watch()
                if future.done():
                    # If its worker dies before we fetch it, the result is computed again.
                    with contextlib.suppress(TimeoutError):
                        return future.result(timeout=cluster.WORKERLESS_SECONDS)
        except (WorkFailed, ClusterError):
            raise
        except (OSError, CancelledError):
            trouble = f"The connection to the scheduler at {self._address} was lost."
        except ModuleNotFoundError as error:
            trouble = f"A worker of {self._address} lacks {error.name}. Install aips-bench there."
        except Exception as error:
            cause = error if isinstance(error, AipsError) else f"{type(error).__name__}: {error}."
            trouble = f"The cluster at {self._address} failed. {cause}"
        raise ClusterError(f"{trouble} {_GO_ON}")

    def _watch(self) -> None:
        if self._client.status != "running":
            raise ConnectionError
        if (now := time.monotonic()) - self._looked < _POLL_SECONDS:
            return
        if now - self._looked > cluster.WORKERLESS_SECONDS:  # We were waiting for a model.
            self._staffed = now
        self._looked = now
        if threads := sum(self._client.nthreads().values()):
            self.size, self._staffed = threads, now
        elif now - self._staffed > cluster.WORKERLESS_SECONDS:
            raise ClusterError(
                f"The scheduler at {self._address} has had no worker for "
                f"{cluster.WORKERLESS_SECONDS} s. Start one with `dask worker {self._address}`. "
                f"{_GO_ON}"
            )

    def close(self) -> None:
        with contextlib.suppress(Exception):
            if self._client.status == "running":
                self._client.run(_end_idle, callback_timeout=cluster.CONNECT_SECONDS)
        with contextlib.suppress(Exception):
            self._client.close(timeout=1)


async def _briefly(future: Any) -> None:
    """Wait until it is done, or until it is time to look at the cluster again."""
    loop, done = asyncio.get_running_loop(), asyncio.Event()

    def wake(_: object) -> None:
        with contextlib.suppress(RuntimeError):  # The study may be over.
            loop.call_soon_threadsafe(done.set)

    future.add_done_callback(wake)
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(_POLL_SECONDS):
            await done.wait()


@cache
def _software() -> str:
    return digest(software_digest(), code_digest("explain", "search", "study"))


_OF_THIS_WORKER = Children()


def _on_worker(work: Work, seconds: float, software: str) -> Any:
    if software != _software():
        raise AipsError(
            "A worker has other versions of aips-bench, numpy or scipy than this machine, and "
            "could give other numbers. Install the same ones everywhere."
        )
    return _OF_THIS_WORKER.run(work, seconds)


def _end_idle() -> None:
    _OF_THIS_WORKER.end_idle()
