"""The pool whose tasks can be killed."""

import os
import subprocess
import sys
import time
from contextlib import closing
from functools import partial

import psutil
import pytest
from support import wait_until

from aips_bench import AipsError
from aips_bench.parallel.worker_pool import WorkerPool, WorkFailed, worker_launch


def test_a_hang_or_a_crash_costs_one_task(monkeypatch):
    with closing(WorkerPool(os.getpid)) as pool:
        with pytest.raises(WorkFailed, match=r"time limit of 0\.1 s"):
            pool.run_blocking(partial(time.sleep, 600), 0.1)
        with pytest.raises(WorkFailed, match="crashed"):
            pool.run_blocking(partial(os._exit, 1), 60)
        assert pool.run_blocking(partial(abs, -1), 60) == 1


def test_a_worker_gets_the_settings_of_its_libraries_and_no_secret(monkeypatch):
    settings = {"LD_PRELOAD": " ", "NUMBA_NUM_THREADS": "1", "NPY_DISABLE_CPU_FEATURES": " "}
    secrets = dict.fromkeys(["SOME_TOKEN", "DATABASE_URL", "NUMBA_API_KEY", "NPY_secret"], "x")
    for name, value in (settings | secrets | {"DYLD_LIBRARY_PATH": "lib"}).items():
        monkeypatch.setenv(name, value)
    assert worker_launch()[1]["DYLD_LIBRARY_PATH"] == "lib"  # macOS may hide it from the child.
    with closing(WorkerPool(os.getpid)) as pool:
        seen = {
            name: pool.run_blocking(partial(os.getenv, name), 60) for name in settings | secrets
        }
    assert seen == settings | dict.fromkeys(secrets)


SUSPENDED = """
import os
from functools import partial
from aips_bench.parallel.worker_pool import WorkerPool

pool = WorkerPool(os.getpid)
print(pool.run_blocking(os.getpid, 60), flush=True)
pool.run_blocking(partial(exec, "import os, signal; os.kill(os.getpid(), signal.SIGSTOP)"), 2)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_suspension_is_not_charged_to_the_task():
    with subprocess.Popen([sys.executable, "-c", SUSPENDED], stdout=subprocess.PIPE) as run:
        parent, worker = psutil.Process(run.pid), psutil.Process(int(run.stdout.readline()))
        wait_until(lambda: worker.status() == psutil.STATUS_STOPPED)
        parent.suspend()
        time.sleep(2.1)
        parent.resume()
        time.sleep(0.1)
        worker.resume()
    assert run.returncode == 0


def test_a_worker_that_died_while_idle_costs_no_task():
    with closing(WorkerPool(os.getpid, attempts=1)) as pool:
        first = psutil.Process(pool.run_blocking(os.getpid, 60))
        first.kill()
        wait_until(lambda: pool._idle[0].has_ended)
        assert pool.run_blocking(os.getpid, 60) != first.pid


class NeedsALibrary:
    def __reduce__(self):
        return __import__, ("absent_library",)


@pytest.mark.parametrize(
    ("initializer", "home", "cause"),
    [
        (partial(os._exit, 3), None, "exit status 3"),
        (partial(__import__, "absent_library"), None, "started: ModuleNotFoundError"),
        (NeedsALibrary(), None, "No module named 'absent_library'"),
        (os.getpid, "nowhere", "No module named 'encodings'"),
    ],
)
def test_a_failure_to_start_is_explained_and_not_blamed_on_the_task(
    monkeypatch, initializer, home, cause
):
    if home:
        monkeypatch.setenv("PYTHONHOME", home)
    with closing(WorkerPool(initializer)) as pool, pytest.raises(AipsError) as caught:
        pool.run_blocking(os.getpid, 60)
    assert "could not be started" in str(caught.value) and cause in str(caught.value)
    assert caught.type is not WorkFailed
