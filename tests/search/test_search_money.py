"""A search stops paying when it should, and knows whom it paid."""

import asyncio
import json
import signal
import threading

import pytest
from scripted import CAPPED, INSTANCE, completion, error, records, serving, without_workers

from aips_bench.search import run as search_run
from aips_bench.search.plan import Budget, Plan
from aips_bench.search.proposers import endpoint
from aips_bench.search.proposers.endpoint import Endpoint, OpenAIProposer

pytest.importorskip("openai")


@pytest.fixture(autouse=True)
def no_workers(monkeypatch):
    without_workers(monkeypatch)


@pytest.fixture
def searched(run, tmp_path):
    common = "search", "--instance", INSTANCE, "--out", tmp_path, "--jobs", 1, "--resume"
    return lambda server, *more: run(*common, "--base-url", server.url, "--json", "-", *more)


def cut_off(request):
    return CAPPED if request.get("max_tokens", 0) > 20 else completion(CAPPED[:80], "length")


def test_a_generation_of_useless_replies_stops_the_search_with_the_remedy(searched):
    with serving(cut_off) as server:
        stopped = searched(server, "--model", "m", "--reply-tokens", 20)
        assert (stopped.exit_code, len(server.requests)) == (1, 20)
        said = " ".join(stopped.stderr.split())
        assert "20 of 20" in said and "cut off" in said and "Raise --reply-tokens" in said
        assert "generation 1" in json.loads(stopped.stdout)["stopped"]
        resumed = searched(server, "--reply-tokens", 900, "--generations", 2)
    assert (resumed.exit_code, json.loads(resumed.stdout)["best"]["id"]) == (0, "2.1")


def test_a_study_stops_for_useless_replies_too(run, write, tmp_path):
    with serving(cut_off) as server:
        text = f"schema = 1\ninstances = ['{INSTANCE}']\nrepeats = 7\n[search]\nproposals = 2\n"
        model = "--model", "m", "--base-url", server.url
        # Three run at a time, so that the third has failed before the sixth is due.
        pace = "--concurrency", 1, "--jobs", 1
        result = run("study", write(text, "s.toml"), "--out", tmp_path / "out", *model, *pace)
    assert result.exit_code == 1 and "Raise reply_tokens" in " ".join(result.output.split())
    assert "not started" in result.output and len(server.requests) <= 5 * 4


def test_a_search_goes_on_with_another_model_at_its_own_prices(searched, tmp_path):
    def script(request):
        replies = {"small": CAPPED.replace("min(cap", "max(cap"), "large": CAPPED}
        return replies.get(request["model"]) or error(404, "No such model.")

    def prices(dollars):
        return "--input-price", dollars, "--output-price", dollars

    with serving(script) as server:
        assert searched(server, "--model", "smal", "--proposals", 1).exit_code == 1
        first = searched(server, "--model", "small", "--generations", 1, *prices(100))
        second = searched(server, "--model", "large", "--generations", 2, *prices(1000))
    assert json.loads(first.stdout)["model"] == "small"
    found = json.loads(second.stdout)
    assert (found["model"], found["best"]["model"]) == ("small + large", "large")
    assert [reply["model"] for reply in records(tmp_path, "reply").values()] == ["small", "large"]
    assert found["spending"]["dollars"] == pytest.approx(150 * (100 + 1000) / 1e6)


def test_retries_are_shown_and_a_bad_parameter_can_be_taken_back(searched, monkeypatch):
    monkeypatch.setattr(endpoint, "FIRST_WAIT_SECONDS", 0.001)
    with serving([error(503, "Busy."), error(400, "top_k must be below 9."), CAPPED]) as server:
        size = "--generations", 1, "--proposals", 1
        failed = searched(server, "--model", "m", "--request", "top_k=99", *size)
        assert failed.exit_code == 1 and "retry 1 of 7" in failed.stderr
        assert searched(server, "--request", "top_k=null").exit_code == 0
    assert ["top_k" in request for request in server.requests] == [True, True, False]


def in_a_notebook(work):
    """Its loop is running, and Ctrl-C raises KeyboardInterrupt."""
    loop = asyncio.new_event_loop()
    task = loop.create_task(as_coroutine(work))
    try:
        loop.run_until_complete(task)
    finally:
        task.exception()
        loop.close()


async def as_coroutine(work):
    work()


CALLERS = {
    "script": lambda work: work(),
    "notebook": in_a_notebook,
    "asyncio.run": lambda work: asyncio.run(as_coroutine(work)),
}


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="It needs POSIX signals.")
@pytest.mark.parametrize("caller", CALLERS.values(), ids=CALLERS)
def test_nothing_is_sent_after_an_interrupt(tmp_path, monkeypatch, caller):
    """It comes while the first request waits to retry, and the others wait for their turn."""
    begun, propose, wait = [], OpenAIProposer.propose, OpenAIProposer._wait

    async def interrupted_wait(*arguments):
        ctrl_c = threading.main_thread().ident, signal.SIGINT
        threading.Timer(0.05, signal.pthread_kill, ctrl_c).start()
        await wait(*arguments)

    monkeypatch.setattr(OpenAIProposer, "_wait", interrupted_wait)
    monkeypatch.setattr(OpenAIProposer, "propose", lambda *a: begun.append(a) or propose(*a))
    plan = Plan(instance=(INSTANCE,), generations=1, proposals=4)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with serving([error(429, "Wait.", Retry_After="9"), CAPPED]) as server:
        proposer = OpenAIProposer("m", Endpoint(server.url))
        with pytest.raises(KeyboardInterrupt):
            caller(lambda: search_run.search(tmp_path, plan, proposer, Budget(concurrency=1)))
    signal.signal(signal.SIGINT, handler)
    assert (len(begun), len(server.requests)) == (1, 1)
