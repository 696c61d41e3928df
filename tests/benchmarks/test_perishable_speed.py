"""What a shelf life adds to a step of the kernel."""

import pytest
from test_kernel_speed import pass_of, time_ratio

from aips_bench import load_policy
from aips_bench.simulation.system import System


@pytest.mark.parametrize("share", [1, 0.5])
def test_a_perishable_step_against_a_plain_one(benchmark, report, share):
    systems = System(2, 1.0, 5.0), System(2, 1.0, 5.0, shelf_life=5, fifo_share=share)
    plain, perishable = (pass_of(load_policy("capped"), system) for system in systems)
    ratio = time_ratio(perishable, plain)
    benchmark(perishable)
    report(f"shelf life 5, fifo share {share}: {ratio:.1f} x a plain step")
