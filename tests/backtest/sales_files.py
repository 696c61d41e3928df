"""Small histories, and the command run on them."""

import csv
from datetime import date, timedelta

import numpy as np

from aips_bench.backtest.run import backtest
from aips_bench.backtest.source import DemandSource

COSTS = ("--lead-time", 3, "--holding", 1, "--penalty", 5)
BOTH = ("capped", "base-stock")


def sales(periods=120, mean=20, seed=0):
    return np.random.default_rng(seed).negative_binomial(4, 4 / (4 + mean), periods).tolist()


def day(position):
    return (date(2024, 1, 1) + timedelta(position)).isoformat()


def wide_rows(items):
    columns = zip(*items.values(), strict=True)
    return [["date", *items], *([day(at), *row] for at, row in enumerate(columns))]


def write_rows(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    return path


def write_wide(path, items):
    return write_rows(path, wide_rows(items))


def backtest_of(path, policies=BOTH, lead_time=3, jobs=1, **settings):
    return backtest(policies, DemandSource(path, lead_time, 1, 5), jobs=jobs, **settings)
