"""One pass over 100 paths at lead time 6, on one core."""

import statistics
import time
from pathlib import Path
from timeit import timeit

import numpy as np
import pytest
from baselines import SOURCES, plain_function, python_pass, scalar_numba_pass

from aips_bench import instances, load_policy
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.simulator import Simulator
from aips_bench.simulation.system import System

PATHS = np.ascontiguousarray(instances("core", "Normal30_L6_CR5")[0].paths("train"))
SYSTEM = (6, 1.0, 5.0)
BATCH = 50
"""Tuners send parameter vectors in batches."""


def contenders(name):
    """Each is (function, passes that it makes)."""
    policy, demand = load_policy(SOURCES[name]), Demand(PATHS)
    simulator, vectors = (
        Simulator(policy, System(*SYSTEM)),
        np.array([policy.initial_values] * BATCH),
    )
    rule, lists, scalar = plain_function(name), PATHS.tolist(), scalar_numba_pass(name)
    return {
        "plain Python": (lambda: python_pass(rule, lists, *SYSTEM), 1),
        "numba by path": (lambda: [scalar(row, PATHS, *SYSTEM) for row in vectors][-1], BATCH),
        "kernel": (lambda: simulator.mean_costs(demand, vectors)[0], BATCH),
    }


@pytest.mark.parametrize("name", SOURCES)
def test_kernel_against_baselines(benchmark, report, name):
    runs = contenders(name)
    assert len({function() for function, _ in runs.values()}) == 1

    # In turns, so that a machine whose speed wanders slows all three alike.
    seconds = {label: [] for label in runs}
    for _ in range(60):
        for label, (function, passes) in runs.items():
            started = time.perf_counter()
            function()
            seconds[label].append((time.perf_counter() - started) / passes)
    benchmark(runs["kernel"][0])
    for label, times in seconds.items():
        ratio = statistics.median(np.divide(times, seconds["kernel"]))
        nanoseconds = statistics.median(times) / (100 * 56) * 1e9
        benchmark.extra_info[label] = ratio
        report(f"{name}, {label}: {nanoseconds:.2f} ns a path and period, {ratio:.1f} x the kernel")


def pass_of(policy, system):
    simulator, demand = Simulator(policy, system), Demand(PATHS)
    vectors = np.array([policy.initial_values] * BATCH, dtype=float)
    return lambda: simulator.mean_costs(demand, vectors)


def time_ratio(first, second):
    """The median, over runs that take turns."""
    return statistics.median(timeit(first, number=1) / timeit(second, number=1) for _ in range(25))


def test_the_slowest_policies_against_capped(benchmark, report):
    system, paths = System(*SYSTEM), sorted(Path(__file__).parents[1].glob("corpus/*.py"))
    capped, policies = pass_of(load_policy("capped"), system), map(load_policy, paths)
    compiled = (policy for policy in policies if Simulator(policy, system).engine == "compiled")
    ratios = {policy.name: time_ratio(pass_of(policy, system), capped) for policy in compiled}
    benchmark(capped)
    report(f"median of {len(ratios)} policies: {statistics.median(ratios.values()):.1f} x capped")
    for name in sorted(ratios, key=ratios.get)[-3:]:
        report(f"{name}: {ratios[name]:.1f} x capped")
