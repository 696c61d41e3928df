"""Mending, rewriting, comparing, pruning and composing policies."""

import asyncio
import itertools
from pathlib import Path

import pytest
from scripted import CAPPED, GAP, HEADER, INSTANCE, declare, fenced, policy

from aips_bench import PolicyError, SimulationError, evaluate, load_policy, parse_policy
from aips_bench.policy.inputs import InputShape
from aips_bench.policy.specialise import specialise
from aips_bench.policy.structure import structure_key
from aips_bench.search.extraction import autofix, extract_code
from aips_bench.search.plan import BASE_STOCK, Plan
from aips_bench.search.proposers import genome as genetics
from aips_bench.search.proposers.motif import MotifProposer
from aips_bench.search.records import Candidate, Reply, Request, Turn
from aips_bench.search.rewriting import with_values
from aips_bench.search.training import Training

CORPUS = sorted((Path(__file__).parents[1] / "corpus").glob("*.py"))
PLAN = Plan(instance=(INSTANCE,))


def key(source):
    return structure_key(parse_policy(source))


def test_structure_ignores_names_and_order_but_not_the_formula():
    lines = (
        declare("most", 7.0, 9),
        declare("unused", 1.0, 9),
        declare("level", 5.0, 9),
        "gap = level - on_hand_inventory - sum(pipeline_orders)",
        "return max(0, round(min(max(gap, 0), most)))",
    )
    assert key("\n    ".join([HEADER, *lines])) == key(CAPPED)
    assert key(CAPPED.replace("min(cap", "max(cap")) != key(CAPPED)
    assert key(CAPPED.replace("min(cap", "min(target")) != key(CAPPED)


def test_structure_of_a_class_with_no_graph():
    loop = "n = 0", "while n + on_hand_inventory < target:", "    n += step", "return n"
    source = policy(declare("step", 5.0, 9), *loop)
    assert specialise(parse_policy(source), InputShape.of(2)).graph is None
    first, second, third, *rest = source.split("\n")
    assert key("\n".join([first, third, second, *rest]).replace("step", "lot")) == key(source)
    assert key(source.replace("n + on", "n - on")) != key(source)


SLIPS = {
    "no bounds": policy('cap = 110.0  # OPT_PARAM: {"initial": 110.0}', f"return min(cap, {GAP})"),
    "outside bounds": CAPPED.replace('"max": 300', '"max": 100'),
    "unreadable": policy("cap = 110.0  # OPT_PARAM: min=0, max=300", f"return min(cap, {GAP})"),
    "mark above": policy(
        *reversed(declare("cap", 110.0, 300).split("  ")), f"return min(cap, {GAP})"
    ),
    "no mark": policy("cap = 110", f"return min(cap, {GAP})"),
    "extra argument": policy(f"return min(cap, {GAP})").replace("s):", "s, cap=110.0):"),
    "another name": CAPPED.replace("compute_order_amount", "better_rule"),
    "no import": CAPPED.replace("min(cap", "min(math.fabs(cap)"),
}


@pytest.mark.parametrize("source", SLIPS.values(), ids=SLIPS)
def test_slips_are_mended(source):
    mended, done = autofix(source)
    found = parse_policy(mended)
    assert done
    assert found.named(found.initial_values) == {"target": 300, "cap": 110}
    assert all(parameter.low < parameter.high for parameter in found.parameters)


def test_mending_invents_no_value_and_marks_no_running_total():
    with pytest.raises(PolicyError, match="the argument cap is not an input"):
        parse_policy(autofix(policy("return cap").replace("s):", "s, cap):"))[0])
    total = policy("total = 0", "for q in pipeline_orders:", "    total += q", "return total")
    assert autofix(total) == (total, ())


def test_sound_policies_pass_through_extraction_and_rewriting_unchanged_in_meaning():
    for path in CORPUS:
        before = load_policy(path)
        found = parse_policy(autofix(extract_code(Reply(fenced(before.source))))[0])
        assert {p.name for p in found.parameters} >= {p.name for p in before.parameters}, path
        values = [parameter.high for parameter in before.parameters]
        after = parse_policy(with_values(before, values))
        assert (list(after.initial_values), after.warnings) == (values, ()), path
        graphs = [specialise(each, InputShape.of(2)).graph for each in (before, after)]
        assert len({graph and graph.structure_hash for graph in graphs}) == 1, path


def test_written_values_widen_bounds_and_clear_every_warning():
    sloppy = parse_policy(
        policy(
            "gap = target - on_hand_inventory  # OPT_PARAM: {'min': 0, 'max': 1}",
            declare("target", 2.0, 5).replace("= 2.0", "= 3.0"),
            "return min(gap, target)",
        )
    )
    clean = parse_policy(with_values(sloppy, [1234.5, 4.25]))
    assert (len(sloppy.warnings), clean.warnings) == (3, ())
    assert clean.initial_values == (1234.5, 4.25)
    assert structure_key(clean) == structure_key(sloppy)


@pytest.mark.parametrize("tuner", ["default", "paper"])
def test_a_proposal_is_tuned_as_evaluate_tunes_it(tuner):
    found = Training(PLAN).fit("x", CAPPED, tuner)
    (result,) = evaluate(parse_policy(CAPPED), instance=INSTANCE, tuner=tuner).results
    assert (found.score, found.values[0]) == (result.train_reduction, (*result.params.values(),))


def test_pruning_removes_what_does_nothing_and_keeps_the_rest():
    idle = declare("unused", 1.0, 9), declare("gain", 1.0, 2), declare("limit", 5000.0, 9000)
    source = policy(*idle, declare("cap", 100.0, 300), f"return min(limit, cap, gain * {GAP})")
    training = Training(PLAN)
    before = training.fit("x", source, "none")
    after, pruned = training.prune(before)
    assert pruned == ("unused", "gain", "limit")
    assert (after.values, after.costs) == (((300.0, 100.0),), before.costs)
    assert "unused" not in after.source


def test_a_class_must_run_at_other_lead_times_unless_that_is_switched_off():
    source = policy(f"return {GAP} + 0.01 * pipeline_orders[1]")
    with pytest.raises(SimulationError, match=r"IndexError.*len\(pipeline_orders\) is 1"):
        Training(PLAN).fit("x", source, "none")
    assert Training(Plan(instance=(INSTANCE,), portable=False)).fit("x", source, "none")


def test_every_motif_variant_compiles_to_a_class_of_its_own():
    keys, scales = [], {None: 1, "mean_demand": 100, "stock": 500}
    for gene, variants in genetics.GENES.items():
        for variant in list(variants)[1:]:
            reader = {"target": "by-forecast"} if gene == "forecast" else {}
            genome = genetics.PLAIN | reader | {gene: variant}
            source = genetics.compose(genome, dict.fromkeys(genetics.KNOBS, 0.5), scales, None)
            assert genetics.genome_of(source) == genome
            for shape in (InputShape.of(0, 0, 3, 7), InputShape.typical(4)):
                assert specialise(parse_policy(source), shape).graph
            keys.append(key(source))
    assert len({key(BASE_STOCK), *keys}) == len(keys) + 1


def test_motif_proposals_are_seeded_distinct_and_build_on_a_given_start():
    def proposals(seed, start=None):
        proposer = MotifProposer(Plan(instance=(INSTANCE,), seed=seed, start=start))
        parent = Candidate("start", start or BASE_STOCK, "", 0.0, "compiled", (), (), ())
        requests = (Request(Turn(1, slot), (parent,), ()) for slot in range(1, 9))
        return [extract_code(asyncio.run(proposer.propose(each))) for each in requests]

    assert proposals(0) == proposals(0) != proposals(1)
    assert all(a != b for a, b in itertools.combinations(map(genetics.genome_of, proposals(0)), 2))
    assert any("starting_rule(" in parse_policy(each).source for each in proposals(0, CAPPED))
