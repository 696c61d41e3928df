"""A policy that runs or allocates without end is stopped, and leaves no process behind."""

import sys
import threading
import time

import numpy as np
import psutil
import pytest
from support import annotated, policy_of, source_of, start, wait_until

from aips_bench import InputError, evaluate, simulate
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.limits import MAX_SECONDS
from aips_bench.simulation.simulator import Simulator
from aips_bench.simulation.system import System

SYSTEM = {"lead_time": 2, "holding": 1, "penalty": 5}
PACKS = ["order = 0", "while on_hand_inventory + order < 300:\n    order += pack", "return order"]


def sandboxes(process):
    running = [child for child in process.children() if child.status() != psutil.STATUS_ZOMBIE]
    return [child for child in running if "simulation.child" in " ".join(child.cmdline())]


@pytest.mark.parametrize(
    ("body", "limit"),
    [
        ("while True: pass", "100,000 steps"),
        ("return sum(1 for _ in range(10**12))", "100,000 steps"),
        ("return max(range(10**14))", "time limit of 5 s"),
        ("return len([0] * 10**10)", "memory limit of 1,024 MB"),
        ("cells = [0]\nwhile True: cells *= 64", "memory limit of 1,024 MB"),
    ],
)
def test_runaway_policies_are_stopped(run, write, body, limit):
    before = sandboxes(psutil.Process())
    result = run("evaluate", write(source_of(body)))
    assert result.exit_code == 2 and limit in result.stderr and "policy.py:" in result.stderr
    assert sandboxes(psutil.Process()) == before


def test_a_loop_that_is_endless_for_some_values_only_makes_those_invalid():
    policy = policy_of(annotated("pack", 10, 0, 20), *PACKS)
    with Simulator(policy, System(1, 1, 1)) as simulator:
        costs = simulator.mean_costs(Demand(np.zeros((1, 1))), np.array([[0.0], [20.0]]))
    assert (simulator.engine, costs.tolist()) == ("reference", [np.inf, 300])


def test_the_report_says_when_a_policy_is_not_compiled():
    policy = policy_of(annotated("pack", 10, 1, 20), *PACKS)
    result = evaluate(policy, instance="Poisson_L2_CR2", tuner="none", train_paths=2, test_paths=2)
    assert result.results[0].engine == "reference"
    assert "line 4: the length of a loop depends on stock" in result.notes[0]
    with pytest.raises(InputError, match="cannot be compiled"):
        simulate(policy, [[1]], engine="compiled", **SYSTEM)


def test_cpython_settles_what_the_kernel_is_unsure_of():
    policy = policy_of("return (int(on_hand_inventory) + 2**53 + 2**53) % 7")
    costs = {
        simulate(policy, [[0] * 9], engine=e, **SYSTEM).mean_cost for e in ("compiled", "reference")
    }
    assert len(costs) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no timer of processor time")
def test_a_suspension_is_not_charged_to_the_policy():
    def suspend_while_it_computes():
        idle = child.cpu_times().user
        wait_until(lambda: child.cpu_times().user > idle + 0.05)
        child.suspend()
        time.sleep(MAX_SECONDS + 0.5)
        child.resume()

    policy = policy_of(annotated("size", 1, 1, 10**8, "int"), "return min(range(size))")
    with Simulator(policy, System(1, 1, 1), "reference") as simulator:
        before, demand = sandboxes(psutil.Process()), Demand(np.ones((1, 1)))
        expected = simulator.outcome(demand, [1]).costs
        (child,) = set(sandboxes(psutil.Process())) - set(before)
        (thread := threading.Thread(target=suspend_while_it_computes)).start()
        assert simulator.outcome(demand, [3e7]).costs == expected
        thread.join()


def test_the_child_gets_no_secrets(monkeypatch):
    monkeypatch.setenv("OPENAI_API_KEY", "secret")
    with Simulator(policy_of("return 1"), System(1, 1, 1), "reference") as simulator:
        simulator.outcome(Demand(np.zeros((1, 1))), [])
        environments = [child.environ() for child in sandboxes(psutil.Process())]
    assert environments and not any("OPENAI_API_KEY" in names for names in environments)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows starts Python through a launcher")
def test_the_child_ends_even_if_its_parent_is_killed(write):
    with start("check", write(source_of("return max(range(10**14))"))) as parent:
        (child,) = wait_until(lambda: sandboxes(psutil.Process(parent.pid)))
        wait_until(lambda: child.cpu_times().user > 0.5)
        parent.kill()
    assert wait_until(lambda: not child.is_running() or child.status() == psutil.STATUS_ZOMBIE)
