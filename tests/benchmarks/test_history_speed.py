"""Reading a history: time and memory at ten times the items, and against the csv module."""

import csv
import time
import tracemalloc

import numpy as np
import pytest
import xlsxwriter

from aips_bench.backtest.history.reading import read_history
from aips_bench.backtest.history.words import plain

ITEMS, MONTHS = 2674, 51


def write_history(path, layout, items):
    quantities = np.random.default_rng(0).poisson(0.4, (items, MONTHS))
    dates = [f"{1998 + at // 12}-{at % 12 + 1:02}-01" for at in range(MONTHS)]
    rows = [["part", *dates]]
    rows += [[str(21_000_000 + at), *row] for at, row in enumerate(quantities.tolist())]
    if layout == "wide":
        rows = zip(["date", *dates], *rows[1:], strict=True)
    elif layout == "long":
        entries = [(d, row[0], q) for row in rows[1:] for d, q in zip(dates, row[1:], strict=True)]
        rows = [("date", "part", "quantity"), *entries]
    if layout == "xlsx":
        with xlsxwriter.Workbook(path, {"constant_memory": True}) as book:
            sheet = book.add_worksheet()
            for at, row in enumerate(rows):
                sheet.write_row(at, 0, row)
    else:
        with path.open("w", newline="") as file:
            csv.writer(file).writerows(rows)
    return quantities


def timed(work):
    started = time.process_time()
    return work(), time.process_time() - started


def cost(path, layout, items):
    quantities = write_history(path, layout, items)
    plain.cache_clear()
    history, seconds = timed(lambda: read_history(path))
    assert np.array_equal([series.quantities for series in history.items], quantities)
    tracemalloc.start()
    read_history(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 2**20


@pytest.mark.parametrize("layout", ["transposed", "wide", "long", "xlsx"])
def test_ten_times_the_items(benchmark, report, tmp_path, layout):
    small, large = tmp_path / "small", tmp_path / "large"
    write_history(small, layout, ITEMS)
    benchmark.pedantic(read_history, (small,), rounds=3)
    seconds, megabytes = cost(small, layout, ITEMS)
    more_seconds, more_megabytes = cost(large, layout, 10 * ITEMS)
    line = (
        f"reading {layout}: {seconds:.2f} s, {megabytes:.0f} MB; ten times the items take "
        f"{more_seconds / seconds:.1f}x the time and {more_megabytes / megabytes:.1f}x the memory"
    )
    if layout != "xlsx":
        with large.open(newline="") as file:
            _, bare = timed(lambda: list(csv.reader(file)))
        line += f", {more_seconds / bare:.1f}x a bare csv.reader"
    report(line)
