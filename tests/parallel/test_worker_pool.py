"""The pool whose tasks can be killed."""

import os
import time
from contextlib import closing
from functools import partial

import psutil
import pytest
from support import wait_until

from aips_bench import AipsError
from aips_bench.parallel.worker_pool import WorkerPool, WorkFailed


def test_a_hang_or_a_crash_costs_one_task(monkeypatch):
    monkeypatch.setenv("SOME_TOKEN", "secret")
    with closing(WorkerPool(os.getpid)) as pool:
        with pytest.raises(WorkFailed, match=r"time limit of 0\.1 s"):
            pool.run_blocking(partial(time.sleep, 600), 0.1)
        with pytest.raises(WorkFailed, match="crashed"):
            pool.run_blocking(partial(os._exit, 1), 60)
        assert pool.run_blocking(partial(os.getenv, "SOME_TOKEN"), 60) is None


def test_a_worker_that_died_while_idle_costs_no_task():
    with closing(WorkerPool(os.getpid, attempts=1)) as pool:
        first = psutil.Process(pool.run_blocking(os.getpid, 60))
        first.kill()
        wait_until(lambda: pool._idle[0].has_ended)
        assert pool.run_blocking(os.getpid, 60) != first.pid


def test_a_failure_to_start_is_not_blamed_on_the_task():
    with closing(WorkerPool(partial(os._exit, 1))) as pool, pytest.raises(AipsError) as caught:
        pool.run_blocking(os.getpid, 60)
    assert "could not be started" in str(caught.value) and caught.type is not WorkFailed
