"""Motifs come from what a tuned rule does, not from how it is written."""

import random
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from motif_policies import DESIGNS
from programs import parameter_values, programs
from support import policy_of

from aips_bench import instances, load_policy, parse_policy
from aips_bench.explain import MOTIFS
from aips_bench.explain.motifs import motifs_of
from aips_bench.simulation.system import System

PATHS = instances(instance="Normal50_L4_CR2")[0].paths("train")[:12]
NAMES = "s, q = on_hand_inventory, pipeline_orders; p = s + sum(q)"
POSITION, WEIGHTING, NONLINEAR, UP_TO, PARTIAL, MOVING_UP_TO, MOVING_PARTIAL, *_ = MOTIFS
CONSTANT, CLIPPING, SMOOTHING, THRESHOLD = list(MOTIFS)[-4:]


def labels(policy, values=(), lead_time=4, paths=PATHS, **system):
    return set(motifs_of(policy, values, System(lead_time, 1, 2, **system), paths))


def of(code, **options):
    return labels(policy_of(NAMES, code, header="import math"), **options)


@pytest.mark.parametrize("lead_time", [2, 4, 6, 8])
def test_the_papers_three_classes_get_the_motifs_of_its_table(lead_time):
    stock = 100 * (lead_time + 1)
    capped = labels(load_policy("capped"), [stock, 110], lead_time)
    assert capped == {POSITION, UP_TO, CLIPPING}
    values = [330 + 50 * lead_time, 0.5, 0.4, 200]
    discounted = labels(load_policy("discounted-pipeline"), values, lead_time)
    assert discounted == {WEIGHTING, PARTIAL, THRESHOLD}
    hybrid = labels(load_policy("hybrid"), [0.8 * stock, 0.9, 0.1, 0.5, 0.4, 80, 75], lead_time)
    assert hybrid == {WEIGHTING, PARTIAL, CONSTANT, CLIPPING}


@pytest.mark.parametrize(
    "code",
    [
        "g = max(0, 530 - p - 0.3 * (q[0] + q[1])); return min(150, g) * (g >= 20)",
        "g = max(530 - s - 1.3 * q[0] - 1.3 * q[1] - q[2] - q[3], 0)\n"
        "if g < 20: return 0\nif g > 150: return 150\nreturn g",
        "cap = -(0.3 * sum(q[:2]) + sum(reversed(q)) - 530 + s)\n"
        "return int(round(0 if not cap >= 20 else -max(-cap, -150)))",
    ],
)
@pytest.mark.parametrize("name", ["Poisson_L4_CR2", "Normal50_L4_CR2"])
def test_the_policy_of_the_papers_trajectory_gets_its_five(code, name):
    found = of(code, paths=instances(instance=name)[0].paths("train")[:12])
    assert found == {POSITION, WEIGHTING, UP_TO, THRESHOLD, CLIPPING}


PROJECTION = "for x in q: s = max(0, s + x - 100)\n"
FORMS = {
    (POSITION, UP_TO): [
        "return max(0, 500 - p)",
        "return 500 - p",
        "return 500 - p if p < 500 else 0",
        "return max(500, p) - p",
        "return (abs(500 - p) + 500 - p) / 2",
        "return 0.5 * (1000 - 2 * s - sum(2 * x for x in q))",
        "return 12 * math.ceil((500 - p) / 12)",
        "return max(0, min(540 - p, 200 - s))",
        "return max(500 - p, 120 - s)",
    ],
    (POSITION, UP_TO, CLIPPING): [
        "return min(110, max(0, 500 - p))",
        "return 110 if 500 - p >= 110 else 500 - p",
        "return 110 - max(0, p - 390)",
        "return sorted([0, 110, 500 - p])[1]",
    ],
    (POSITION, PARTIAL): [
        "return 0.5 * max(0, 600 - p)",
        "return 300 - p / 2",
        "return 0.5 * (500 - p) + 0.5 * 100",
    ],
    (POSITION, UP_TO, CONSTANT, CLIPPING): [
        "return max(60, 500 - p)",
        "return 60 + max(0, 440 - p)",
    ],
    (POSITION, UP_TO, THRESHOLD): [
        "return 600 - p if p <= 450 else 0",
        "return (600 - p) * (600 - p >= 150)",
    ],
    (POSITION, CONSTANT, THRESHOLD): [
        "return 200 if p < 450 else 0",
        "return 200 * min(1, max(0, math.ceil((450 - p) / 200)))",
        "return 200 * math.ceil((450 - p) / 200)",
        "return -200 * ((p - 450) // 200)",
        "g = 649 - p; return g - g % 200",
    ],
    (POSITION, UP_TO, CONSTANT, THRESHOLD): ["return 130 if p == 0 else 500 - p"],
    (CONSTANT,): ["return 90", "return min(90, 1e6 - p)", "return 90 + 1e-5 * (500 - p)"],
    (): ["return 0", "return -p"],
    (WEIGHTING, UP_TO): [
        "return 400 - s - 0.7 * sum(q)",
        "return 400 - p + 0.3 * sum(q)",
        "return 400 - s - sum(x * 0.8**k for k, x in enumerate(q))",
        "return 300 - s - q[0] - q[1]",
    ],
    (WEIGHTING, PARTIAL): [
        "return 0.3 * max(0, 700 - s - sum(q[:3]))",
        "return 0.5 * max(0, 520 - s - sum(q[:3]))",
        "return 0.5 * max(0, 520 - p) + 0.5 * sum(q) / 4",
        "return 130 - 0.1 * sum(q)",
    ],
    (POSITION, WEIGHTING, PARTIAL): ["return 0.5 * max(0, 620 - p + 0.1 * q[3])"],
    (POSITION, UP_TO, SMOOTHING, THRESHOLD): [
        "return 0.7 * max(0, 500 - p) + 0.3 * (q[-1] if q[-1] > 0 else 100)",
        "g = 500 - p; return q[-1] if abs(g - q[-1]) < 15 else g",
    ],
    (POSITION, WEIGHTING, UP_TO): ["return max(500 - p, 0.2 * sum(q))"],
    (UP_TO,): ["return 150 - s - 0 * sum(q)"],
    (NONLINEAR, UP_TO): [
        "return 300 - s - sum(x**0.8 for x in q)",
        "for x in q: d = s + x - 100; s = (d + math.sqrt(d * d + 2500)) / 2\nreturn 150 - s",
    ],
    (NONLINEAR, UP_TO, CLIPPING): [PROJECTION + "return 130 - s"],
    (NONLINEAR, PARTIAL, CLIPPING): [PROJECTION + "return 0.5 * (240 - s)"],
    (POSITION, MOVING_UP_TO): [
        "return 480 + 0.3 * s - p",
        "return 480 - 0.7 * s - sum(q)",
        "return 480 + 3 * math.sqrt(s) - p",
        "return max(0, 480 - p) + 0.5 * max(0, 50 - s)",
    ],
    (POSITION, MOVING_UP_TO, THRESHOLD): [
        "return (520 if s < 30 else 480) - p",
        "g = 480 + 0.3 * s - p; return g if g > 60 else 0",
    ],
    (POSITION, NONLINEAR, MOVING_UP_TO): [
        "return 470 + 0.2 * max(q) - p",
        "return 470 - (p - max(reversed(q)) / 5)",
    ],
    (POSITION, NONLINEAR, MOVING_PARTIAL): [
        "return 0.5 * (570 + 0.4 * min(q) - p)",
        "return 0.6 * max(0, 520 - p) + 0.3 * max(q)",
    ],
    (POSITION, MOVING_PARTIAL): [
        "return 0.8 * (600 - p) / (1 + s / 200)",
        "return (0.6 - s / 1000) * max(0, 600 - p)",
        "return 8 * math.sqrt(max(0, 600 - p))",
    ],
    (POSITION, NONLINEAR, MOVING_PARTIAL, CLIPPING): [
        "return min(110, (600 - p) * (0.4 + q[0] / (1 + sum(q))))",
    ],
    (POSITION, UP_TO, SMOOTHING): [
        "return 0.7 * max(0, 500 - p) + 0.3 * q[-1]",
        "return q[-1] + 0.7 * (500 - p - q[-1])",
        "return min(500 - p, q[-1] + 20)",
        "return max(500 - p, q[-1] - 20)",
    ],
    (POSITION, PARTIAL, CLIPPING, SMOOTHING): [
        "return 0.6 * min(110, 0.5 * max(0, 600 - p)) + 0.4 * q[-1]",
    ],
}


@pytest.mark.parametrize(
    ("code", "expected"), [(code, motifs) for motifs, codes in FORMS.items() for code in codes]
)
def test_equal_forms_get_equal_labels(code, expected):
    assert of(code) == set(expected)


@pytest.mark.parametrize(
    "designs",
    [
        pytest.param(random.Random(0).sample(DESIGNS, 20), id="some"),
        pytest.param(DESIGNS, id="all", marks=pytest.mark.slow),
    ],
)
def test_generated_policies_get_the_motifs_of_their_parts_however_they_are_spelled(designs):
    wrong = {}
    for seed, design in enumerate(designs):
        lead_time, (required, allowed) = 4 + 2 * (seed % 2), design.motifs()
        one, other = (labels(design.policy(lead_time, s), (), lead_time) for s in (seed, seed + 1))
        if one != other or not required <= one <= allowed:
            wrong[design] = one, other
    assert not wrong


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("capped", [500, 1200], {POSITION, UP_TO}),
        ("capped", [500, 500], {POSITION, UP_TO}),
        ("capped", [5000, 80], {CONSTANT}),
        ("discounted-pipeline", [500, 1, 1, 0], {POSITION, UP_TO}),
        ("discounted-pipeline", [500, 0.999, 0.999, 0.2], {POSITION, UP_TO}),
        ("discounted-pipeline", [250, 0, 0.4, 0], {PARTIAL}),
        ("discounted-pipeline", [500, 0.5, 0.4, 1], {WEIGHTING, PARTIAL}),
        ("hybrid", [500, 1, 0, 0.5, 0.2, 80, 1], {POSITION, PARTIAL}),
    ],
)
def test_an_inert_part_does_not_count(name, values, expected):
    assert labels(load_policy(name), values) == expected


def test_a_part_that_only_the_empty_start_uses_is_inert_in_steady_state():
    code = "return 130 if p == 0 else 500 - p"
    assert of(code, starting_pipeline=100, warm_up=5) == {POSITION, UP_TO}


def test_orders_that_never_arrive_do_not_count():
    late_rush, early_rush = np.tile([45.0, 55.0], (2, 1, 15))
    late_rush[0, -3] = early_rush[0, 10] = 300
    code, warm = "return min(120, 500 - p)", {"starting_pipeline": 50, "warm_up": 8}
    assert of(code, paths=late_rush, **warm) == {POSITION, UP_TO}
    assert of(code, paths=early_rush, **warm) == {POSITION, UP_TO, CLIPPING}


@pytest.mark.parametrize("code", ["return min(1, 3 - p)", "return min(3 - p, 1)"])
def test_ties_between_whole_numbers_do_not_let_the_order_of_operands_decide(code):
    assert of(code, paths=(PATHS > 150) * 1.0) == {POSITION, UP_TO, CLIPPING}


@pytest.mark.parametrize(
    "system", [{"lead_time": 0}, {"lead_time": 1}, {"observe": "after-arrival"}]
)
def test_short_and_shifted_pipelines(system):
    target = 100 * (system.get("lead_time", 4) + 1)
    assert of(f"return min(90, {target} - p)", **system) == {POSITION, UP_TO, CLIPPING}


def test_a_policy_with_no_graph_has_no_labels():
    policy = load_policy(Path(__file__).parents[1] / "corpus" / "open_loop_add_batches.py")
    assert motifs_of(policy, policy.initial_values, System(4, 1, 2), PATHS) is None


@settings(max_examples=30)
@given(programs(), parameter_values, st.sampled_from([3, 0, 1]))
def test_any_program_is_labelled_without_error(source, values, lead_time):
    found = motifs_of(parse_policy(source), values, System(lead_time, 1, 2), PATHS[:2, :15] // 25)
    assert found is None or list(found) == [motif for motif in MOTIFS if motif in found]
