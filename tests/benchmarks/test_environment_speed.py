"""What the vector environment gains over a single one."""

import time

import numpy as np
import pytest

from aips_bench.environments import InventoryEnv, InventoryVectorEnv

PATHS = 1000


def steps_a_second(env, action):
    """Of processor time, over whole episodes, with the drawing of their paths."""
    start, steps = time.process_time(), 0
    while (spent := time.process_time() - start) < 0.5:
        env.reset()
        is_over = False
        while not is_over:
            is_over = env.step(action)[3]
            is_over, steps = is_over if len(action) == 1 else is_over[0], steps + len(action)
    return steps / spent


@pytest.mark.parametrize("name", ["Normal30_L4_CR2", "Mixed_SD3_M4_L2", "Week_V4_L4_CR19"])
def test_a_vector_environment_against_a_single_one(report, name):
    single = steps_a_second(InventoryEnv(name), np.full(1, 5.0))
    vector = steps_a_second(InventoryVectorEnv(name, num_envs=PATHS), np.full((PATHS, 1), 5.0))
    report(f"{name}: {vector:,.0f} steps a second, {vector / single:.0f} x a single environment")
    assert vector >= 100 * single
