"""Searches under a shelf life, an order cost and a capacity, and on suite files."""

import json
import pickle
from dataclasses import replace

import pytest
from scripted import CAPPED, GAP, KEY, declare, fenced, policy, records, serving, without_workers
from small_suite import small_suite

from aips_bench import InputError, SimulationError, instances, load_policy, parse_policy
from aips_bench.backtest.items import Item
from aips_bench.backtest.source import DemandSource
from aips_bench.cli.commands import search as search_command
from aips_bench.fingerprint import digest
from aips_bench.registry import suite_names
from aips_bench.search.extraction import autofix
from aips_bench.search.plan import Plan, digest_of
from aips_bench.search.prompt import MORE_IDEAS, SYMBOLS, Parent, Prompter
from aips_bench.search.proposers import genome as genetics
from aips_bench.search.records import Candidate, Reply, Turn
from aips_bench.search.run import search
from aips_bench.search.training import SHELF_LIVES, Training
from aips_bench.simulation.system import System


def with_arguments(source, more="stock_by_age"):
    return source.replace("pipeline_orders):", f"pipeline_orders, {more}):", 1)


BY_AGE = with_arguments(
    policy(
        declare("point", 200.0, 900),
        declare("share", 0.5, 2),
        "if on_hand_inventory + sum(pipeline_orders) - share * stock_by_age[0] > point:",
        "    return 0",
        f"return {GAP} + share * stock_by_age[0]",
    )
)


def prompts(plan, count=1):
    parent = Candidate("start", CAPPED, "", 1.0, "compiled", (), (), (1.0,) * len(plan.instances()))
    prompter = Prompter(plan, plan.instances())
    turns = (Turn(1, slot + 1) for slot in range(count))
    return "\n".join(prompter.first(turn, [Parent(parent, None)])[0]["content"] for turn in turns)


def test_a_model_uses_the_ages_and_the_journal_knows_the_file(run, write, tmp_path, monkeypatch):
    pytest.importorskip("openai")
    monkeypatch.setenv("OPENAI_API_KEY", KEY)
    monkeypatch.chdir(tmp_path)
    without_workers(monkeypatch)
    file, out, entered = write(small_suite(), "mine.toml"), tmp_path / "run", {}
    monkeypatch.setattr(search_command, "enter", lambda policy, **choices: entered.update(choices))
    late = BY_AGE.replace("sum(pipeline_orders) - share", "pipeline_orders[0] - share")
    with serving([fenced(late), fenced(BY_AGE)]) as server:
        result = run(
            *("search", "--suite", "mine.toml", "--out", out, "--jobs", 1, "--json", "-"),
            *("--model", "scripted", "--base-url", server.url, "--generations", 1),
            *("--proposals", 1, "--no-prune", "--no-feedback", "--submit", "--name", "fresh"),
            *("--board", tmp_path / "board"),
        )
    assert result.exit_code == 0, result.output
    document = json.loads(result.stdout)
    assert document["best"]["id"] == "1.1r" and not document["problems"]
    assert "len(pipeline_orders) is 0" in records(out, "verdict")["1.1"]["reason"]
    assert entered["suites"] == ("perishable",) and "mine" not in entered["origin"].note
    prompt = server.requests[0]["messages"][0]["content"]
    for words in (
        "L=1, h=1, p=9, m=3, w=4, f=0.5, K=2, C=12.",
        "(on_hand_inventory, pipeline_orders, stock_by_age):`",
        "holding : lost sales : waste : ordering = ",
        "best (s, S) rule",
        "any length from 0 up",
    ):
        assert words in prompt

    monkeypatch.chdir(out)
    file.write_text(small_suite(holding=2))
    for more in (("--out", out, "--resume"), ("--journal", out, "--out", tmp_path / "again")):
        refused = run("search", *more)
        assert refused.exit_code == 2 and "its content differs" in refused.stderr
    with pytest.raises(InputError, match="its content differs"):
        search(out, Plan(suite=str(file)), resume=True)
    moved = write(small_suite() + "# The same.", "moved.toml")
    resumed = run("search", "--out", out, "--resume", "--suite", moved, "--jobs", 1, "--json", "-")
    assert json.loads(resumed.stdout)["results"] == document["results"]


def test_workers_need_no_file_and_the_components_add_up(write):
    file = write(small_suite(), "mine.toml")
    plan = Plan().on(instances(file)[0])
    file.unlink()
    training = Training(pickle.loads(pickle.dumps(plan)))
    found = training.describe(training.fit("x", policy("return 7"), "none"))
    assert list(found.period_costs) == ["holding", "lost sales", "waste", "ordering"]
    assert found.period_costs["ordering"] == 2 and found.period_costs["waste"] > 0
    assert sum(found.period_costs.values()) == pytest.approx(found.period_mean)


def test_the_prompt_offers_only_what_the_system_has():
    plain = prompts(Plan(instance=("Poisson_L2_CR2",), prompt="compact", ideas=True), 30)
    assert not any(
        word in plain for word in ("stock_by_age", "season", "recent", "discarded", "K", "capacity")
    )
    fresh = prompts(Plan(instance=("FIFO_SD2_M3_L0",), prompt="compact", ideas=True), 30)
    assert "m=3, w=100, f=1." in fresh and "K" not in fresh and "best base-stock" in fresh
    assert all(idea in fresh for idea in MORE_IDEAS["stock_by_age"])
    every = System(1, 1, 1, shelf_life=2, waste_cost=1, fifo_share=0, order_cost=1, capacity=1)
    every = replace(every, history=1, season=2)
    assert list(SYMBOLS) == list(every.options)


def test_an_input_is_on_offer_only_if_every_item_has_it(write, tmp_path):
    sales = write("milk,salt\n" + "3,4\n5,2\n" * 20, "sales.csv")
    table = write("item,shelf_life\nmilk,4\n", "items.csv")
    every = Plan(demand=DemandSource(sales, 1, 1, 5, shelf_life=4), prompt="compact")
    assert "stock_by_age" in prompts(every)
    assert Training(every).read(Reply(fenced(BY_AGE))).status == "valid"
    plans = [
        replace(every, demand=DemandSource(sales, 1, 1, 5, table), sample=1, seed=seed)
        for seed in range(6)
    ]
    some = next(plan for plan in plans if plan.instances()[0].name == "milk")
    assert "m=4" in prompts(some) and "stock_by_age" not in prompts(some)
    assert "Take only on_hand_inventory" in Training(some).read(Reply(fenced(BY_AGE))).reason
    with pytest.raises(InputError, match="only where there is a shelf life"):
        search(tmp_path / "run", replace(some, start=BY_AGE))
    assert not (tmp_path / "run").exists()


def test_a_historys_digest_has_its_options_only_if_it_has_any():
    item = Item("tea", 1, 1.0, 5.0, (1.0,), (2.0,))
    assert digest_of([item]) == digest([("tea", 1, 1.0, 5.0, (1.0,), (2.0,))])
    limited = (replace(item, options=(("capacity", most),)) for most in (3.0, 4.0))
    assert len({digest_of([each]) for each in (item, *limited)}) == 3


@pytest.mark.parametrize(
    "more", ["stock_by_age", "stock_by_age: list = None", "cap=9.0, stock_by_age=()", "cap=9.0"]
)
def test_fixes_keep_the_input(more):
    source = with_arguments(policy("return target - stock_by_age[0]"), more)
    fixed, done = autofix(source, ["stock_by_age"])
    assert parse_policy(fixed).inputs[-1].name == "stock_by_age"
    assert bool(done) == (more != "stock_by_age")
    assert len(parse_policy(fixed).parameters) == 1 + ("cap" in more)


def test_classes_that_read_late_ages_differ_and_are_not_portable(write):
    training = Training(Plan(suite=write(small_suite(lives=[9]), "long.toml")))
    sources = [with_arguments(policy(f"return target - stock_by_age[{n}]")) for n in (5, 6, 5)]
    keys = [training.read(Reply(fenced(source))).structure for source in sources]
    assert keys[0] == keys[2] != keys[1]
    with pytest.raises(SimulationError, match=r"len\(stock_by_age\) is 2"):
        training.require_portable(parse_policy(sources[0]))
    bundled = {dict(i.options).get("shelf_life") for name in suite_names() for i in instances(name)}
    assert bundled == {None, *SHELF_LIVES}


def test_motifs_wrap_a_start_that_takes_the_ages_and_then_their_own_winner(write):
    training = Training(Plan(suite=write(small_suite(), "mine.toml")))
    genome = genetics.PLAIN | {"signal": genetics.GIVEN}
    scales = dict.fromkeys([None, "mean_demand", "stock"], 1.0)
    given = load_policy("bsp-low-ew")
    costs = training.fit("start", given.source, "none").costs
    for _ in range(2):
        given = parse_policy(genetics.compose(genome, {}, scales, given))
        assert training.fit("child", given.source, "none").costs == costs
