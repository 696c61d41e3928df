"""A backtest of many slow-moving parts, in processor time and peak memory."""

import json
import os
import subprocess

import numpy as np
import pytest
from support import COMMAND

PARTS, MONTHS = 270, 51


def write_parts(path, count):
    rng = np.random.default_rng(0)
    orders = rng.poisson(rng.gamma(2, 0.15, (count, 1)), (count, MONTHS))
    months = (f"{2020 + month // 12}-{month % 12 + 1:02}" for month in range(MONTHS))
    rows = ([f"part-{n}", *row] for n, row in enumerate((orders + rng.poisson(orders)).tolist()))
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in [["item", *months], *rows]))


def measure(folder, count):
    """Seconds and the operating system's unit of memory."""
    history, result = folder / "parts.csv", folder / "result.json"
    write_parts(history, count)
    options = ("--lead-time", "3", "--holding", "1", "--penalty", "5", "--jobs", "1")
    arguments = ["backtest", history, "--json", result]
    with subprocess.Popen([*COMMAND, *arguments, *options], stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    document = json.loads(result.read_text())
    assert status == 0
    assert len(document["recommended"]["results"]) + len(document["skipped"]) == count
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss


@pytest.mark.skipif(not hasattr(os, "wait4"), reason="needs the resource usage of one child")
def test_ten_times_the_items(benchmark, report, tmp_path):
    measure(tmp_path, 5)
    seconds, memory = measure(tmp_path, PARTS)
    more_seconds, more_memory = benchmark.pedantic(measure, (tmp_path, 10 * PARTS), rounds=1)
    report(
        f"backtest, ten times the items ({10 * PARTS:,}): {more_seconds / seconds:.1f} x the "
        f"processor time ({more_seconds:.0f} s), {more_memory / memory:.2f} x the memory"
    )
