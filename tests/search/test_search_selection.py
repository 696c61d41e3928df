"""Validation, trials on a few instances, varied parents, tasks, feedback and patience."""

import asyncio
import shutil
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

import pytest
from scripted import CAPPED, GAP, INSTANCE, fenced, policy, records, without_workers

from aips_bench import InputError, instances
from aips_bench.backtest.source import DemandSource
from aips_bench.search import selection, slow_tuning
from aips_bench.search.extraction import extract_code
from aips_bench.search.feedback import weakness
from aips_bench.search.journal import Recording
from aips_bench.search.plan import BASE_STOCK, Plan
from aips_bench.search.prompt import Parent, Prompter
from aips_bench.search.proposers.genome import KNOBS, PLAIN, compose, genome_of
from aips_bench.search.proposers.motif import MotifProposer
from aips_bench.search.records import Candidate, Proposer, Reply, Request, Tried, Turn
from aips_bench.search.run import search
from aips_bench.search.training import FEW, Training
from aips_bench.search.winner import retuning_notes
from aips_bench.simulation.simulator import Simulator

EIGHT = """\
schema = 1
lead_times = [2]
penalties = [2, 3, 4, 5]
warm_up = 5
periods = 40
train_paths = 8
test_paths = 32

[[demand]]
name = "P{mean}"
family = "poisson"
grid = { mean = [90, 100] }
"""
CONSTANT, NOTHING = policy("return target"), policy("return 0 * target")
SLOW = policy("n = 0", "while n < on_hand_inventory:", "    n += 500", f"return {GAP} + 0 * n")


@pytest.fixture(autouse=True)
def no_workers(monkeypatch):
    without_workers(monkeypatch)


@pytest.fixture
def eight(write):
    return Plan(suite=write(EIGHT, "eight.toml"), prune=False)


class Scripted(Proposer):
    name = model = "scripted"

    def __init__(self, *sources):
        self.sources, self.prompts = sources, {}

    async def propose(self, request):
        self.prompts[str(request.turn)] = request.messages[-1]["content"]
        return Reply(fenced(self.sources[min(len(self.prompts), len(self.sources)) - 1]))


def candidate(name, score, validation=None, behaviour=(1.0,)):
    figures = ((1.0,),), (1.0,), (score,)
    return Candidate(name, "", name, score, "compiled", *figures, validation, (), behaviour)


def test_survivors_are_ranked_on_validation_and_near_copies_only_fill_up():
    pool = [
        candidate("overfitted", 9, 1, (120.0,)),
        candidate("best", 5, 5, (100.0,)),
        candidate("copy", 6, 4, (100.5,)),
    ]

    def survivors(size, **choices):
        return [each.id for each in selection.survivors(Plan(pool=size, **choices), pool)]

    assert survivors(2, diverse=False) == ["best", "copy"]
    assert survivors(2) == ["best", "overfitted"]
    assert survivors(3) == ["best", "copy", "overfitted"]


def test_the_validation_score_is_that_of_other_paths_and_the_paper_has_none():
    training = Training(Plan(instance=(INSTANCE,)))
    found, start = (training.fit("x", source, "default") for source in (CAPPED, BASE_STOCK))
    assert start.validation == 0 and found.validation != found.score
    assert found.validation == pytest.approx(31.5, abs=1)
    paper = Plan.preset("paper", instance=(INSTANCE,))
    assert Training(paper).fit("x", CAPPED, "none").validation is None
    assert selection.task_for(paper, Turn(1, 5), [found, start]) == (None, [0, 1])


def test_only_a_promising_proposal_gets_all_instances_and_resuming_tunes_nothing(
    eight, tmp_path, monkeypatch
):
    tuned, tune = [], Training._tune
    monkeypatch.setattr(Training, "_tune", lambda *a: tuned.append(a[2].policy.source) or tune(*a))
    plan = replace(eight, generations=2, proposals=3)
    proposer = Scripted(NOTHING, CAPPED, CONSTANT, NOTHING)
    found = search(tmp_path / "run", plan, proposer, jobs=1)
    assert [tuned.count(source) for source in (NOTHING, CONSTANT, CAPPED)] == [FEW, FEW, 8]
    assert (found.best.id, len(found.best.values), found.screened_out) == ("1.2", 8, 2)
    assert (found.tally.valid, found.tally.duplicate) == (3, 3)
    assert list(records(tmp_path / "run", "promotion")) == ["1.2"]
    tuned.clear()
    again = search(tmp_path / "run", plan, proposer, resume=True, jobs=1)
    assert (again.summary(), tuned) == (found.summary(), [])


@pytest.mark.parametrize("suite", ["core", "perishable", "changing"])
def test_trials_go_through_all_instances_and_mix_lead_times(suite):
    members = instances(suite)
    trials = [selection.spread(len(members), FEW, turn) for turn in range(-(-len(members) // FEW))]
    assert {position for each in trials for position in each} == set(range(len(members)))
    assert all(len({members[n].lead_time for n in each}) > 1 for each in trials)


def test_prompts_mix_tasks_and_tell_what_failed_and_patience_stops(tmp_path):
    plan = Plan(instance=(INSTANCE,), proposals=5, patience=2, repair=False, prompt="compact")
    proposer = Scripted(CAPPED, NOTHING, policy("return unknown"), CAPPED)
    found = search(tmp_path, plan, proposer, jobs=1)
    assert (len(proposer.prompts), found.stopped) == (15, "there was no gain in 2 generations")
    improve, combine, afresh = (proposer.prompts[f"2.{slot}"] for slot in (1, 2, 5))
    assert [each.count("```python") for each in (improve, combine, afresh)] == [1, 2, 0]
    assert "Make this change" not in improve and "from scratch" in afresh
    behind = found.best.validation - found.verdicts[Turn(1, 2)].candidate.validation
    assert f"`return 0 * target`: {behind:.2f} points behind" in afresh
    assert "`return unknown`: invalid." in afresh


def test_the_prompt_shows_where_a_parent_loses():
    plan = Plan(instance=("LIFO_SD2_M3_L0",), tuner="none", validate=False)
    training = Training(plan)
    flood = training.fit("x", policy("return 7"), "none")
    parent = Parent(flood, None, weakness(training, flood))
    prompt = Prompter(plan, plan.instances()).first(Turn(1, 1), [parent])[0]["content"]
    assert "above the optimal cost on LIFO_SD2_M3_L0 (" in prompt
    assert "it orders too much: 7.0 on average" in prompt


def test_a_policy_that_does_not_compile_gets_few_evaluations(eight, tmp_path, monkeypatch):
    rows, mean_costs = [], Simulator.mean_costs

    def counting(simulator, demand, vectors):
        rows.extend(vectors if simulator.engine == "reference" else ())
        return mean_costs(simulator, demand, vectors)

    monkeypatch.setattr(Simulator, "mean_costs", counting)
    plan = replace(eight, sample=1, generations=2, proposals=1, start=NOTHING, mix=False)
    proposer = Scripted(SLOW)
    found = search(tmp_path / "run", plan, proposer, jobs=1)
    assert (found.best.engine, found.evaluation.summary.failed) == ("reference", 0)
    assert len(rows) == slow_tuning.EVALUATIONS
    assert "cannot be compiled" in found.verdicts[Turn(1, 1)].reason
    assert "It cannot be compiled" in proposer.prompts["2.1"]
    untuned = Training(plan).fit("x", SLOW, "none")
    assert found.verdicts[Turn(1, 1)].candidate.score > untuned.score


def test_an_identical_repair_is_not_tuned_again(tmp_path, monkeypatch):
    names, fit = [], Training.fit
    monkeypatch.setattr(Training, "fit", lambda *a: names.append(a[1]) or fit(*a))
    plan = Plan(instance=(INSTANCE,), generations=1, proposals=1)
    found = search(tmp_path, plan, Scripted(policy("return pipeline_orders[7] + target")), jobs=1)
    first, repair = found.verdicts.values()
    assert (names, repair.status, repair.reason) == (["start", "1.1"], "invalid", first.reason)


@pytest.mark.parametrize(
    ("instance", "used"),
    [
        (INSTANCE, set()),
        ("LIFO_SD2_M3_L1", {"stock_by_age"}),
        ("Drift_V1_L1_CR4", {"recent_demand"}),
        ("Week_V1_L1_CR4", {"recent_demand", "season_length"}),
    ],
)
def test_the_prompt_and_motif_use_the_inputs_on_offer(instance, used):
    plan = Plan(instance=(instance,), prompt="compact")
    proposer, prompter = MotifProposer(plan), Prompter(plan, plan.instances())
    requests = [Request(Turn(1, slot), (), (), "afresh") for slot in range(1, 30)]
    code = "".join(extract_code(asyncio.run(proposer.propose(each))) for each in requests)
    for text in (code, prompter.first(Turn(1, 1), [])[0]["content"]):
        assert {n for n in ("stock_by_age", "recent_demand", "season_length") if n in text} == used


def test_motif_does_not_propose_what_was_tried():
    proposer, tried = MotifProposer(Plan(instance=(INSTANCE,))), ()
    request = Request(Turn(1, 1), (), (), "afresh")
    for _ in range(5):
        reply = asyncio.run(proposer.propose(replace(request, tried=tried)))
        tried += (Tried(extract_code(reply), None),)
    assert len({each.source.split('"""')[1] for each in tried}) == 5


@pytest.mark.parametrize(("good", "poor"), [("peak", "near-far"), ("near-far", "peak")])
def test_motif_avoids_the_variants_of_poor_proposals(good, poor):
    def source(signal):
        starts, scales = dict.fromkeys(KNOBS, 0.5), defaultdict(lambda: 1.0)
        return compose(PLAIN | {"signal": signal}, starts, scales, None)

    tried = (Tried(source(poor), 5.0),) * 6 + (Tried(source(good), 0.1),) * 3
    proposer = MotifProposer(Plan(instance=(INSTANCE,)))
    requests = [Request(Turn(2, slot), (), (), "afresh", tried) for slot in range(1, 100)]
    replies = (asyncio.run(proposer.propose(each)) for each in requests)
    signals = Counter(genome_of(extract_code(each))["signal"] for each in replies)
    assert signals[poor] < 3 and min(signals[good], signals["projected"]) > 10


def test_the_report_says_where_tuning_again_fell_short(tmp_path):
    plan = Plan(instance=("Poisson_L2_*",), generations=1, proposals=1)
    found = search(tmp_path / "run", plan, Scripted(CAPPED), jobs=1)
    assert not found.notes
    first, second = found.best.reductions
    luckier = replace(found.best, reductions=(first + 0.5, second + 8))
    (note,) = retuning_notes(luckier, found.evaluation)
    assert "on 1 instance " in note and "points on Poisson_L2_CR5" in note


def test_a_first_release_search_resumes_from_python_with_its_own_selection(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "release/v1/search-cut", tmp_path / "run")
    recorded = Recording(folder / "journal.jsonl").plan
    plan = Plan(instance=recorded.instance, generations=2, proposals=2)
    for _ in range(2):
        found = search(folder, plan, resume=True, jobs=1)
        assert (found.plan.validate, found.plan.ideas, found.best.validation) == (False, True, None)


def test_a_search_on_a_rising_history_follows_demand_and_keeps_its_window(write, tmp_path):
    sales = write("tea\n" + "".join(f"{10 + n + n % 3}\n" for n in range(90)), "sales.csv")
    plan = Plan(demand=DemandSource(sales, 1, 1, 5, history=6), generations=1, proposals=1)
    follower = policy(
        "return target + 2 * recent_demand[-1] - on_hand_inventory - sum(pipeline_orders)"
    )
    found = search(tmp_path / "run", plan, proposer := Scripted(follower), jobs=1)
    assert "n=6" in proposer.prompts["1.1"] and not found.problems
    assert found.best.id == "1.1" and found.evaluation.summary.test_reduction > 50
    wider = replace(plan, demand=replace(plan.demand, history=9))
    with pytest.raises(InputError, match="history=6"):
        search(tmp_path / "run", wider, proposer, resume=True)
