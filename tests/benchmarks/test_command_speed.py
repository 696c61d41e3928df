"""Whole commands, in wall time and peak memory."""

import contextlib
import json
import statistics
import subprocess
import time
from dataclasses import dataclass

import psutil
from baselines import plain_function, python_pass
from support import COMMAND

from aips_bench import instances


@dataclass
class Cost:
    seconds: float
    megabytes: float
    """Of the largest process."""

    def __str__(self):
        return f"{self.seconds:.2f} s, {self.megabytes:.0f} MB"


def measure(*args):
    started, peak = time.perf_counter(), 0
    with psutil.Popen([*COMMAND, *map(str, args)], stdout=subprocess.DEVNULL) as process:
        for tick in range(10**9):
            if process.poll() is not None:
                break
            if tick % 10 == 0:
                with contextlib.suppress(psutil.Error):
                    peak = max(peak, *(p.memory_info().rss for p in (process, *process.children())))
            time.sleep(0.01)
        assert process.wait() == 0
    return Cost(time.perf_counter() - started, peak / 2**20)


def python_pass_seconds():
    rule, times = plain_function("capped"), []
    for instance in instances("transfer", sample=160):
        paths, started = instance.paths("train").tolist(), time.perf_counter()
        python_pass(rule, paths, instance.lead_time, instance.holding_cost, instance.penalty)
        times.append(time.perf_counter() - started)
    return statistics.fmean(times)


def test_core(benchmark, report, own_cache):
    report(f"--help: {measure('--help').seconds:.2f} s")
    report(f"core, empty cache: {measure('evaluate', 'capped')}")
    report(f"core, compiled code cached: {benchmark(measure, 'evaluate', 'capped', '--no-cache')}")
    report(f"core, results cached: {measure('evaluate', 'capped')}")


def test_transfer(benchmark, report, own_cache, tmp_path):
    arguments = ("evaluate", "capped", "--suite", "transfer", "--jobs", 2)
    before = python_pass_seconds()
    cost = benchmark.pedantic(measure, (*arguments, "--json", tmp_path / "result.json"), rounds=1)
    one_pass = (before + python_pass_seconds()) / 2
    summary = json.loads((tmp_path / "result.json").read_text())["summary"]
    assert (summary["instances"], summary["failed"]) == (10_064, 0)
    each = cost.seconds / 10_064
    report(f"transfer, empty cache: {cost}; again: {measure(*arguments)}")
    report(f"transfer: {each * 1e3:.2f} ms an instance, {each / one_pass:.2f} x one Python pass")


def test_ten_times_the_paths(benchmark, report):
    arguments = (
        "evaluate",
        "capped",
        "--suite",
        "transfer",
        "--sample",
        640,
        "--jobs",
        1,
        "--no-cache",
    )
    measure("evaluate", "capped", "--suite", "transfer", "--sample", 16)
    usual = measure(*arguments)
    more = ("--train-paths", 1000, "--test-paths", 10_000)
    tenfold = benchmark.pedantic(measure, (*arguments, *more), rounds=1)
    time_ratio, memory_ratio = tenfold.seconds / usual.seconds, tenfold.megabytes / usual.megabytes
    report(f"ten times the paths: {time_ratio:.1f} x the time, {memory_ratio:.2f} x the memory")
