"""Workers, interruptions and clusters give the same numbers, and lose no finished work."""

import _thread
import asyncio
import json
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, closing, nullcontext
from functools import partial

import psutil
import pytest
from support import start, wait_until

from aips_bench import InputError, evaluate
from aips_bench.parallel import cluster, local_map

SAMPLE = {"suite": "transfer", "sample": 320}
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


@pytest.fixture(scope="module")
def on_one_core():
    return evaluate("capped", jobs=1, cache=False, **SAMPLE)


@pytest.fixture
def eager_workers(monkeypatch):
    monkeypatch.setattr(local_map, "WORTH_WORKERS_SECONDS", 0)


def workers_of(process):
    found = []
    for child in process.children():
        try:
            found += [child] * ("popen_loky" in " ".join(child.cmdline()))
        except psutil.Error:
            continue
    return found


def has_ended(process):
    return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE


def stored_results(cache):
    return sum(log.read_bytes().count(b"\n") for log in cache.glob("results/*"))


def test_any_number_of_jobs(on_one_core, eager_workers):
    seen = set()
    watch = {"progress": lambda *_: seen.update(workers_of(psutil.Process()))}
    assert evaluate("capped", jobs=3, cache=False, **watch, **SAMPLE) == on_one_core
    assert len(seen) == 2 and not workers_of(psutil.Process())


def absolute_values(numbers):
    local_map.WORTH_WORKERS_SECONDS = -1
    return list(local_map.run_locally(partial(nullcontext, abs), numbers, 2))


def test_a_process_that_may_have_no_children_works_alone():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(absolute_values, [[-1, -2, -3]]) == [1, 2, 3]


@posix_only
@pytest.mark.parametrize("kills", [1, 100])
def test_killed_workers(on_one_core, eager_workers, kills):
    killed = set()

    def kill(done, total):
        for worker in workers_of(psutil.Process())[: kills - len(killed)]:
            worker.kill()
            killed.add(worker.pid)

    assert evaluate("capped", jobs=2, cache=False, progress=kill, **SAMPLE) == on_one_core
    assert killed


@posix_only
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_a_stopped_run_leaves_no_worker_and_goes_on_later(own_cache, stop):
    with start("evaluate", "capped", "--suite", "transfer", "--jobs", 2) as process:
        workers = wait_until(lambda: workers_of(psutil.Process(process.pid)))
        wait_until(lambda: stored_results(own_cache) > 16)
        process.send_signal(getattr(signal, stop))
        errors = process.communicate(timeout=60)[1]
    wait_until(lambda: all(map(has_ended, workers)))
    if stop == "SIGINT":
        assert (process.returncode, errors) == (130, "Interrupted.\n")

    progress, names = [], "beta_a0.5_b0.5_*"
    resumed = evaluate("capped", "transfer", names, progress=lambda *now: progress.append(now))
    assert not progress or progress[0][0] >= 16
    assert resumed == evaluate("capped", "transfer", names, cache=False)


def dask(stack, cache, *args, installed=True):
    hide = "" if installed else "import sys; sys.modules['aips_bench'] = None; "
    program = [sys.executable, "-c", f"{hide}from dask.__main__ import main; main()"]
    process = subprocess.Popen(
        [*program, *map(str, args), "--host", "127.0.0.1", "--no-dashboard"],
        env=os.environ
        | {"AIPS_BENCH_CACHE": str(cache), "DASK_TEMPORARY_DIRECTORY": str(cache.parent)},
        stderr=subprocess.DEVNULL,
    )
    stack.callback(process.wait)
    stack.callback(process.kill)
    return process


DASHBOARD = ("--dashboard-address", "127.0.0.1:0")


def start_scheduler(stack, folder):
    """It lacks our package, which it must not need."""
    contact = folder / "scheduler.json"
    options = ("--port", 0, "--scheduler-file", contact, *DASHBOARD)
    scheduler = dask(stack, folder / "0", "scheduler", *options, installed=False)
    wait_until(lambda: contact.exists() and contact.read_text().strip().endswith("}"))
    return scheduler, json.loads(contact.read_text())["address"]


def start_workers(stack, folder, address, names="12", installed=True):
    from distributed import Client

    options = ("--nthreads", 1, "--no-nanny", *DASHBOARD)
    workers = [
        dask(stack, folder / name, "worker", address, *options, installed=installed)
        for name in names
    ]
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(len(names), timeout=120)
    return workers


def test_a_real_cluster_that_loses_a_worker(on_one_core, tmp_path, own_cache, monkeypatch):
    pytest.importorskip("distributed")
    with ExitStack() as stack:
        scheduler, address = start_scheduler(stack, tmp_path)

        with monkeypatch.context() as patch, pytest.raises(InputError, match="has had no worker"):
            patch.setattr(cluster, "WORKERLESS_SECONDS", 0.5)
            evaluate("capped", scheduler=address)

        workers = start_workers(stack, tmp_path, address)

        def kill_one(done, total):
            if done > 60:
                workers[0].kill()

        assert evaluate("capped", scheduler=address, progress=kill_one, **SAMPLE) == on_one_core
        assert workers[0].wait(10) != 0 and (tmp_path / "2" / "kernels").is_dir()
        assert stored_results(own_cache) == 320 and not (own_cache / "kernels").exists()

        with monkeypatch.context() as patch, pytest.raises(InputError, match="other versions"):
            patch.setattr(cluster, "code_digest", lambda *_: "another release")
            evaluate("capped", scheduler=address)

        with pytest.raises(InputError, match="was lost"):
            evaluate(
                "capped",
                "transfer",
                scheduler=address,
                cache=False,
                progress=lambda done, _: done and scheduler.kill(),
            )


@posix_only
def test_a_cluster_that_cannot_do_the_work(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    few = partial(evaluate, "capped", instance="Poisson_L2_*", cache=False)
    with ExitStack() as stack:
        scheduler, address = start_scheduler(stack, tmp_path)
        (worker,) = start_workers(stack, tmp_path, address, "1", installed=False)
        with pytest.raises(InputError, match=r"The worker at tcp://\S+ cannot import aips-bench"):
            few(scheduler=address)
        with monkeypatch.context() as patch, pytest.raises(InputError, match="cannot import aips"):
            patch.setattr(cluster._Client, "_check_workers", lambda _: None)  # It joined later.
            few(scheduler=address)
        assert worker.poll() is None

        worker.send_signal(signal.SIGSTOP)
        with (
            monkeypatch.context() as patch,
            pytest.raises(InputError, match=r"A worker .* has not"),
        ):
            patch.setattr(cluster, "WORKERLESS_SECONDS", 0.5)
            few(scheduler=address)

        worker.kill()
        pool = stack.enter_context(closing(cluster.ClusterPool(os.getpid, address, str)))
        scheduler.send_signal(signal.SIGSTOP)
        monkeypatch.setattr(cluster, "ANSWER_SECONDS", 0.5)
        monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.25)
        with pytest.raises(InputError, match=r"The scheduler .* has not answered"):
            asyncio.run(pool.run(os.getpid, 60))
        with pytest.raises(InputError, match="Cannot reach"):
            few(scheduler=address)


def test_an_unreachable_scheduler(run, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        result = run("evaluate", "capped", "--no-cache", "--scheduler", address)
    assert result.exit_code == 2 and f"Cannot reach a Dask scheduler at {address}" in result.stderr


def test_a_missing_extra_is_named(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    result = run("evaluate", "capped", "--no-cache", "--scheduler", "tcp://127.0.0.1:0")
    assert result.exit_code == 2 and "extra `dask`" in result.stderr


def test_ctrl_c_waits_until_no_future_is_locked():
    signal.signal(signal.SIGINT, signal.default_int_handler)
    steps = []
    with pytest.raises(KeyboardInterrupt), local_map._interrupts_held():
        _thread.interrupt_main()  # As when another thread receives the signal.
        steps += ["finished" for _ in range(1)]
    assert steps == ["finished"]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
