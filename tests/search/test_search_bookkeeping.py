"""The prompt, the journal and the caps."""

import asyncio

import pytest
from scripted import CAPPED, INSTANCE

from aips_bench import InputError
from aips_bench.search.calls import Calls
from aips_bench.search.journal import Journal, Recording
from aips_bench.search.plan import Budget, Plan
from aips_bench.search.prompt import Parent, Prompter
from aips_bench.search.records import Reply, Request, Turn, Verdict
from aips_bench.search.training import Training


def prompter(**choices):
    plan = Plan(**{"instance": (INSTANCE,)} | choices)
    return Prompter(plan, plan.instances())


def test_the_prompt_has_training_demand_and_the_parents_statistics():
    training = Training(Plan(instance=(INSTANCE,)))
    candidate = training.fit("x", CAPPED, "default")
    costs = training.describe(candidate)
    assert costs.path_mean == pytest.approx(candidate.costs[0])
    assert costs.period_holding + costs.period_lost_sales == pytest.approx(costs.path_mean / 50)
    full, compact = (
        prompter(prompt=form).first(Turn(1, 1), [Parent(candidate, costs)])[0]["content"]
        for form in ("full", "compact")
    )
    train, test = (
        [" ".join(str(int(demand)) for demand in path) for path in paths]
        for paths in map(training.instances[0].paths, ("train", "test"))
    )
    assert all(path in full for path in train)
    assert not any(path in full for path in test)
    assert len(compact) < 3000
    for text in (full, compact):
        assert candidate.source in text
        assert f"{candidate.score:.2f}% below" in text
        assert f"standard deviation {round(costs.period_deviation, 2)}" in text


def test_only_the_last_line_differs_within_a_generation_and_only_with_ideas():
    def prompts(writer):
        return {writer.first(Turn(1, slot), [])[0]["content"] for slot in range(1, 11)}

    varied = prompts(prompter(ideas=True))
    assert len(varied) == 10
    assert {text.rpartition("\n")[0] for text in varied} == prompts(prompter())


def test_a_repair_quotes_the_line():
    verdict = Verdict("invalid", CAPPED, reason="policy:4: it fails.")
    *_, code, complaint = prompter().repair((), verdict)
    assert CAPPED in code["content"]
    assert f"`{CAPPED.splitlines()[3].strip()}`: it fails." in complaint["content"]


def test_templates():
    own = prompter(template="L={{ instances[0].lead_time }}, {{ slot }}")
    assert own.first(Turn(1, 3), [])[0]["content"] == "L=2, 3"
    for text, message in [("{{ parnts }}", "parnts.*parents"), ("\n{% if %}", "line 2")]:
        with pytest.raises(InputError, match=message):
            prompter(template=text)


def begun(folder, resume=False):
    journal = Journal(folder, resume)
    journal.add("run", "new", plan=Plan(), budget=Budget(), proposer={}, basis={})
    return journal


def test_a_journal_cut_at_any_byte_can_be_resumed(tmp_path):
    with begun(tmp_path) as journal:
        journal.add("reply", "1.1", **vars(Reply("é\n")))
    whole = journal.path.read_bytes()
    for size in [*range(15), *range(15, len(whole), 41), len(whole) - 1, len(whole)]:
        journal.path.write_bytes(whole[:size])
        with begun(tmp_path, resume=True):
            assert list(Recording(journal.path).replies) == ["1.1"] * (size == len(whole))


def test_a_journal_is_not_shared_overwritten_or_misread(tmp_path):
    with begun(tmp_path) as journal, pytest.raises(InputError, match="Another search"):
        Journal(tmp_path, resume=True)
    with pytest.raises(InputError, match="--resume"):
        Journal(tmp_path, resume=False)
    whole = journal.path.read_text()
    for content, message in [
        (whole.replace('"schema": 1', '"schema": 2'), "schema 2"),
        (f"{whole}{{broken\n{whole}", r"jsonl:2: this record is damaged"),
        ("my notes", "not the journal"),
    ]:
        journal.path.write_text(content)
        with pytest.raises(InputError, match=message):
            Journal(tmp_path, resume=True)
        assert journal.path.read_text() == content


class Counting:
    """Every reply has 1,000 tokens."""

    model = "counting"

    def __init__(self, delay):
        self.delay, self.calls, self.running, self.most = delay, 0, 0, 0

    async def propose(self, request):
        self.calls, self.running = self.calls + 1, self.running + 1
        self.most = max(self.most, self.running)
        await asyncio.sleep(self.delay(request.turn.slot))
        self.running -= 1
        return Reply("", input_tokens=600, output_tokens=400)


@pytest.mark.parametrize("delay", [lambda slot: 0.002 * slot, lambda slot: 0.03 / slot])
@pytest.mark.parametrize(
    ("caps", "answered"),
    [
        ({}, 8),
        ({"max_calls": 3}, 3),
        ({"max_tokens": 2500}, 4),
        ({"max_dollars": 0.01, "input_price": 2, "output_price": 7}, 4),
    ],
)
def test_caps_hold_whatever_the_timing_and_across_resumes(tmp_path, caps, answered, delay):
    async def ask_all(journal):
        calls = Calls(proposer, Budget(concurrency=2, **caps), journal)
        asked = [calls.ask(Request(Turn(1, slot), (), ())) for slot in range(1, 9)]
        return [await task is not None for task in asked]

    proposer = Counting(delay)
    for resume in (False, True):
        with begun(tmp_path, resume) as journal:
            assert asyncio.run(ask_all(journal)) == [slot < answered for slot in range(8)]
        assert (proposer.calls, proposer.most) == (answered, 2)
