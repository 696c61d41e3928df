"""Score on the workers of a Dask scheduler, which hands a lost worker's tasks to another."""

import contextlib
import time
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from aips_bench.errors import InputError
from aips_bench.policy.loading import Policy
from aips_bench.scoring.result_cache import software_digest
from aips_bench.scoring.scorer import Scored, Task, score_batch
from aips_bench.scoring.settings import Settings

CONNECT_SECONDS = 4
WORKERLESS_SECONDS = 30
_LARGEST_BATCH = 32
_POLL_SECONDS = 0.1
_GO_ON = "Finished results are stored: run the command again to go on."


def score_on_cluster(
    policies: Sequence[Policy], settings: Settings, tasks: Sequence[Task], address: str
) -> Generator[Scored, None, None]:
    client = connect(address)
    from distributed import KilledWorker

    size = min(_LARGEST_BATCH, 1 + len(tasks) // 64)
    try:
        batches = [list(tasks[first : first + size]) for first in range(0, len(tasks), size)]
        job = {"policies": policies, "settings": settings, "software": software_digest()}
        running = set(client.map(_score_on_worker, batches, pure=False, **job))
        last_staffed = time.monotonic()
        while running:
            time.sleep(_POLL_SECONDS)
            finished = [future for future in running if future.done()]
            if client.status != "running":
                raise ConnectionError
            if finished or client.nthreads():
                last_staffed = time.monotonic()
            elif time.monotonic() - last_staffed > WORKERLESS_SECONDS:
                raise InputError(
                    f"The scheduler at {address} has had no worker for {WORKERLESS_SECONDS} s. "
                    f"Start one with `dask worker {address}`. {_GO_ON}"
                )
            for future in finished:
                # If its worker dies before we fetch it, the result is computed again.
                with contextlib.suppress(TimeoutError):
                    batch = future.result(timeout=WORKERLESS_SECONDS)
                    running.remove(future)
                    yield from batch
    except KilledWorker:
        raise InputError(
            f"The same instances ended several workers of {address}. {_GO_ON}"
        ) from None
    except (OSError, CancelledError):
        raise InputError(
            f"The connection to the scheduler at {address} was lost. {_GO_ON}"
        ) from None
    except ModuleNotFoundError as error:
        raise InputError(
            f"A worker of {address} lacks {error.name}. Install aips-bench there."
        ) from None
    finally:
        with contextlib.suppress(Exception):
            client.close(timeout=1)


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A scheduler needs the extra `dask`: run pip install '.[dask]' in a checkout, or "
            "pip install 'dask[distributed]'."
        ) from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        reason = str(error) or type(error).__name__
        raise InputError(
            f"Cannot reach a Dask scheduler at {address} ({reason}). Check that one runs, and "
            "that the address has the form tcp://host:port."
        ) from None


def _score_on_worker(
    tasks: list[Task], policies: Sequence[Policy], settings: Settings, software: str
) -> list[Scored]:
    if software != software_digest():
        raise InputError(
            "A worker has other versions of aips-bench, numpy or scipy than this machine, and "
            "could give other numbers. Install the same ones everywhere."
        )
    return score_batch(policies, settings, tasks)
