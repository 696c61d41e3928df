"""Formulas, motifs and figures under a shelf life, an order cost and a capacity."""

import json
import re

import numpy as np
import pytest
from support import policy_of

from aips_bench import instances, load_policy, parse_policy
from aips_bench.explain.explanation import explain
from aips_bench.explain.formula import formula_of
from aips_bench.explain.motifs import motifs_of
from aips_bench.explain.surface import Surface, tuned_order
from aips_bench.simulation.simulator import Simulator
from aips_bench.simulation.system import System

(MIXED,) = instances("perishable", "Mixed_SD2_M3_L2")
DEMAND = MIXED.draw("train", count=2).take(np.s_[:, :300])
EW, EW_VALUES = load_policy("bsp-low-ew"), [9.5, 14.25, 7.5, 3.75, 0.5]
UP_TO = ("inventory-position", "order-up-to")
POSITION = "p = on_hand_inventory + sum(pipeline_orders)"
LOTS = """schema = 1
lead_times = [1]
penalties = [9]
order_costs = [8]
capacities = [12]

[[demand]]
name = "Poisson"
family = "poisson"
grid = { mean = [5] }
"""


@pytest.mark.parametrize("observe", ["before-arrival", "after-arrival"])
def test_a_formula_with_ages_gives_the_orders_of_the_engine(observe):
    system = System(2, 0, 9, observe, shelf_life=3, fifo_share=0.5, orders="continuous")
    text = formula_of(EW, EW_VALUES, system.inputs, whole=False).text
    with Simulator(EW, system) as simulator:
        trace = simulator.trace(DEMAND.take([0]), EW_VALUES)
    assert "s1" in text
    for each in trace:
        names = {f"q{n}": x for n, x in enumerate(each.pipeline, 1)}
        names |= {f"s{n}": x for n, x in enumerate(each.stock_by_age, 1)}
        names |= {"stock": each.on_hand, "position": each.on_hand + sum(each.pipeline)}
        exec(text, names)
        assert names["order"] == pytest.approx(each.order, abs=1e-4)


def test_the_visited_states_are_those_of_both_streams():
    system = MIXED.system
    surface = Surface(tuned_order(EW, EW_VALUES, system.inputs))
    with Simulator(EW, system) as simulator:
        trace = simulator.trace(DEMAND.take([0]), EW_VALUES)[system.warm_up : -system.lead_time]
    rows = [[each.on_hand, *each.pipeline, *each.stock_by_age] for each in trace]
    assert surface.visited_states(system, DEMAND.take([0])).tolist() == rows


@pytest.mark.parametrize("shelf_life", [1, 2, 5])
@pytest.mark.parametrize(
    ("code", "motifs"),
    [
        ("return 15 - p", UP_TO),
        ("return 0 if p > 9 else 17 - p", (*UP_TO, "thresholding")),
        ("return 0.7 * max(0, 15 - p) + 0.3 * pipeline_orders[-1]", (*UP_TO, "smoothing")),
    ],
)
def test_ages_are_not_taken_for_open_orders(shelf_life, code, motifs):
    system = System(2, 1, 9, shelf_life=shelf_life, fifo_share=0.5, order_cost=2)
    found = motifs_of(policy_of(POSITION, code), [], system, DEMAND)
    if shelf_life == 1:  # Stock is always 0, and the rule runs in a fixed cycle.
        assert found is not None
    else:
        assert found == motifs


@pytest.mark.parametrize(
    ("capacity", "motifs"),
    [(2.5, ("constant-order",)), (6, (*UP_TO, "clipping")), (500, UP_TO)],
)
def test_a_capacity_counts_as_a_cap_where_it_binds(capacity, motifs):
    system = System(2, 1, 9, capacity=capacity, warm_up=20)
    assert motifs_of(policy_of(POSITION, "return 18 - p"), [], system, DEMAND) == motifs


def test_only_an_order_that_depends_on_ages_has_no_motifs():
    policy = parse_policy(
        "def compute_order_amount(stock, pipeline, stock_by_age):\n"
        '    ages = 1  # OPT_PARAM: {"initial": 1, "min": 0, "max": 1, "type": "int"}\n'
        "    return 15 - stock - sum(pipeline) + (stock_by_age[0] if ages else 0)\n"
    )
    assert motifs_of(policy, [1], MIXED.system, DEMAND) is None
    assert motifs_of(policy, [0], MIXED.system, DEMAND) == UP_TO


def test_influence_is_measured_on_the_paths_that_were_tuned_on():
    found = explain(
        "base-stock", MIXED.name, tuner="none", losses=False, train_paths=2, test_paths=2
    )
    with Simulator(found.policy, MIXED.system) as simulator:
        cost = simulator.outcome(found.setting.train, found.values).costs.mean()
    assert MIXED.suite.reported(cost) == pytest.approx(found.setting.result.train_cost, rel=1e-12)


def test_the_report_and_the_figure_of_a_rule_that_reads_ages(run, tmp_path):
    files = ("--plot", tmp_path / "a.svg", "--json", tmp_path / "a.json")
    result = run(
        "explain",
        "bsp-low-ew",
        "--instance",
        "Mixed_SD2_M3_L1",
        "--tuner=none",
        "--no-losses",
        *files,
    )
    report = " ".join(result.stdout.split())
    assert result.exit_code == 0
    assert "s1, s2, ... are the stock by age" in report
    assert "reads the ages of the stock" in report
    document = json.loads((tmp_path / "a.json").read_text())
    assert f"waste {document['result']['test_waste_cost']:.2f}" in report
    assert document["motifs"] is None
    assert "Units wasted" in (tmp_path / "a.svg").read_text()


def test_an_instance_of_a_suite_file_is_drawn_beside_its_own_baseline(run, write, tmp_path):
    where = ("--suite", write(LOTS, "core.toml"), "--instance", "*", "--no-losses")
    files = ("--plot", tmp_path / "a.svg", "--json", tmp_path / "a.json")
    report = " ".join(run("explain", "reorder-point", *where, *files).stdout.split())
    result = json.loads((tmp_path / "a.json").read_text())["result"]
    assert f"{result['baseline_test_cost']:.2f} for (s, S)" in report
    assert "The capacity then cuts them to 12." in report
    pair = result["baseline_reorder_point"], result["baseline_level"]
    drawn = (tmp_path / "a.svg").read_text()
    assert f"(s, S) = {pair}" in drawn
    ours, theirs = re.search(r"These periods cost ([\d,]+), and ([\d,]+) under", drawn).groups()
    assert ours == theirs  # The tuned rule is the baseline.


def test_an_item_of_a_history_with_every_option(run, write, tmp_path):
    sales = write("milk\n" + "".join(f"{n * n % 11}\n" for n in range(60)), "sales.csv")
    flags = "--lead-time=1 --holding=1 --penalty=9 --shelf-life=3 --waste-cost=4 --fifo-share=0.5"
    flags += " --order-cost=3 --capacity=9 --tuner=none --json=-"
    arguments = ("capped", "--demand", sales, *flags.split())
    explained = json.loads(run("explain", *arguments, "--plot", tmp_path / "a.svg").stdout)
    assert [explained["result"]] == json.loads(run("evaluate", *arguments).stdout)["results"]
    assert explained["motifs"]
    assert "It wastes" in (drawn := (tmp_path / "a.svg").read_text())
    assert "under (s, S)" in drawn
