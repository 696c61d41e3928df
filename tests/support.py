"""Ways to write policies, run both engines and start the command, for any test."""

import json
import signal
import subprocess
import sys
import textwrap
import time
import warnings

import numpy as np

from aips_bench import parse_policy
from aips_bench.registry import suite_names
from aips_bench.registry.suites import load_suite
from aips_bench.simulation import layout
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.reference import run_path
from aips_bench.simulation.runtime import Runtime
from aips_bench.simulation.simulator import Simulator

SIGNATURE = "def compute_order_amount(on_hand_inventory, pipeline_orders):\n"
COMMAND = [sys.executable, "-m", "aips_bench"]


def annotated(name, initial, low, high, kind="float", **more):
    fields = {"initial": initial, "min": low, "max": high, "type": kind, **more}
    return f"{name} = {initial}  # OPT_PARAM: {json.dumps(fields)}"


def source_of(*lines, header=""):
    """The first of `lines` is line 2 of the file, if there is no header."""
    body = "\n".join(textwrap.dedent(line).strip("\n") for line in lines)
    return (header and header + "\n") + SIGNATURE + textwrap.indent(body, "    ") + "\n"


def policy_of(*lines, header=""):
    return parse_policy(source_of(*lines, header=header))


def capped_source(target=(600, 0, 1200), cap=(110, 0, 300)):
    return source_of(
        annotated("target", *target),
        annotated("cap", *cap),
        "position = on_hand_inventory + sum(pipeline_orders)",
        "return int(round(min(cap, max(0.0, target - position))))",
    )


def many_parameters(count):
    """Base-stock, with a level that is the sum of `count` parameters."""
    names = [f"p{index}" for index in range(count)]
    gap = f"{' + '.join(names)} - on_hand_inventory - sum(pipeline_orders)"
    return source_of(*(annotated(name, 20.0, 0, 90) for name in names), f"return {gap}")


def by_cpython(policy, system, paths, values):
    """Units held and lost on each path, or "failed". In this process, for trusted policies."""
    try:
        with warnings.catch_warnings(action="ignore"):
            rule = Runtime(policy).rule(values)
            return [list(run_path(rule, system, path)) for path in paths]
    except Exception:
        return "failed"


def by_kernel(policy, system, paths, values):
    """As `by_cpython`, or "unsure". The kernel's own word, with no help from CPython."""
    simulator = Simulator(policy, system, "compiled")
    demand = Demand(np.array(paths, dtype=float))
    totals, (status,) = simulator._run_kernel(demand, np.array([values]), 0, len(paths))
    by_path = totals[:-1, 0]
    return "failed" if status & layout.FAILED else "unsure" if status else by_path.T.tolist()


def command(*args, **options):
    arguments = [*COMMAND, *map(str, args)]
    return subprocess.run(arguments, capture_output=True, text=True, timeout=300, **options)


def start(*args):
    # A background job ignores Ctrl-C, and the command would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    arguments = [*COMMAND, *map(str, args)]
    return subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return result


SOLVED_SUITES = [name for name in suite_names() if load_suite(name).optima]
