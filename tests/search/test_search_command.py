"""Whole searches, from the command line."""

import json
import os
import random
import statistics
import subprocess
import sys
import threading
import time
import zlib
from pathlib import Path

import psutil
import pytest
from scripted import (
    CAPPED,
    GAP,
    INSTANCE,
    KEY,
    declare,
    error,
    fenced,
    policy,
    records,
    serving,
    without_workers,
)

from aips_bench import check, compare, evaluate, instances
from aips_bench.registry.suites import Instance
from aips_bench.search.plan import Plan
from aips_bench.search.prompt import IDEAS
from aips_bench.search.run import search
from aips_bench.search.training import Training

REAL_JOURNAL = Path(__file__).with_name("qwen2.5-coder-1.5b.jsonl")


@pytest.fixture(autouse=True)
def key(monkeypatch):
    monkeypatch.setenv("OPENAI_API_KEY", KEY)


def arguments(folder, server, *more):
    pytest.importorskip("openai")
    where = "--instance", INSTANCE, "--out", folder, "--jobs", 1
    return "search", *where, "--model", "scripted", "--base-url", server.url, "--no-feedback", *more


def tuning_processes(parent):
    return [child for child in parent.children() if "worker_pool" in " ".join(child.cmdline())]


def test_search_with_no_model_on_several_instances_and_its_entry(run, tmp_path):
    out, board = tmp_path / "run", tmp_path / "board"
    result = run(
        *("search", "--instance", "Poisson_L2_*", "--out", out, "--jobs", 1, "--json", "-"),
        *("--generations", 2, "--proposals", 3, "--pool", 3, "--no-diverse", "--no-mix"),
        *("--submit", "--name", "found", "--board", board, "--submit-suite", "core"),
    )
    assert result.exit_code == 0, result.output
    document = json.loads(result.stdout)
    assert (document["is_llm"], len(document["results"])) == (False, 2)
    assert "motif (not an LLM)" in result.stderr
    assert "Generation 2 of 2: best training reduction" in result.stderr
    assert document["summary"]["test_reduction"] > 10
    assert check(out / "best.py").passed
    leader = document["leader"]
    both = compare([out / "best.py", leader["name"]], instance="Poisson_L2_*", jobs=1)
    assert leader["difference_ci"] == pytest.approx(both.pairs[0].difference_ci, abs=0.1)
    assert leader["difference"] == pytest.approx(
        document["summary"]["test_reduction"] - leader["test_reduction"]
    )

    verdicts = records(out, "verdict")
    scores = {name: v["candidate"]["validation"] for name, v in verdicts.items() if v["candidate"]}
    early = sorted((name for name in scores if name[0] != "2"), key=scores.get, reverse=True)
    assert records(out, "prompt")["2.1"]["parents"] == early[:2]
    survivors = records(out, "generation")["2"]["pool"]
    assert [scores[name] for name in survivors] == sorted(scores.values(), reverse=True)[:3]
    origin = json.loads((board / "leaderboard" / "found.json").read_text())["origin"]
    assert (origin["kind"], origin["proposer"], origin["model"]) == ("search", "motif", None)
    assert origin["budget"]["proposals"] == 6


def test_training_never_draws_test_paths(monkeypatch):
    purposes, draw = set(), Instance.draw
    monkeypatch.setattr(
        Instance, "draw", lambda self, use, *rest: purposes.add(use) or draw(self, use, *rest)
    )
    training = Training(Plan(instance=(INSTANCE,), seed=77))
    training.describe(training.prune(training.fit("x", CAPPED, "default"))[0])
    assert purposes == {"train", "validation"}


def test_a_bad_candidate_costs_one_proposal_and_the_key_goes_nowhere(run, tmp_path):
    slow = policy("n = 0", "while n < 20000 + on_hand_inventory:", "    n += 1", "return target")
    bad = {
        "steps": policy("while on_hand_inventory >= 0:", "    target += 1", "return target"),
        "memory limit": policy("return len([0.0] * 10**10)"),
        "nan": policy("return float('nan') * target"),
        "keeps state": policy("compute_order_amount.last = target", "return target"),
        "crashed": slow,
    }
    script = [*map(fenced, bad.values()), f"{KEY}\n{fenced(CAPPED)}", CAPPED.replace("cap", "most")]
    environments, finished = [], threading.Event()

    def crash_the_worker():
        """Once the slow policy, the fifth, is being tuned."""
        while not finished.wait(0.05):
            journal = tmp_path / "journal.jsonl"
            if journal.exists() and '"verdict", "id": "1.3"' in journal.read_text():
                (worker,) = tuning_processes(psutil.Process())
                while not worker.children():
                    time.sleep(0.05)
                time.sleep(0.3)
                environments.extend(each.environ() for each in (worker, *worker.children()))
                environments.append(dict(os.environ))
                return worker.kill()

    killer = threading.Thread(target=crash_the_worker)
    killer.start()
    with serving(script) as server:
        options = "--generations", 1, "--proposals", 7, "--concurrency", 1, "--no-repair"
        result = run(*arguments(tmp_path, server, *options))
    finished.set()
    killer.join()

    assert result.exit_code == 0, result.output
    verdicts = records(tmp_path, "verdict")
    for slot, reason in enumerate(bad, 1):
        assert reason in verdicts[f"1.{slot}"]["reason"].lower()
    assert [verdicts[name]["status"] for name in ("1.6", "1.7")] == ["valid", "duplicate"]
    written = (path.read_text() for path in tmp_path.iterdir())
    assert environments
    assert KEY not in "".join([result.output, str(environments), *written])
    assert os.environ["OPENAI_API_KEY"] == KEY
    assert not tuning_processes(psutil.Process())


def test_the_papers_preset_and_the_time_limit(run, tmp_path):
    slow = policy("n = 0", "while n < 20000 + on_hand_inventory:", "    n += 1", "return target")
    script = [CAPPED, CAPPED, CAPPED.replace('"min": 0, ', ""), slow]
    with serving(script) as server:
        options = "--generations", 1, "--proposals", 4, "--concurrency", 1, "--tune-seconds", 3
        assert run(*arguments(tmp_path, server, "--preset", "paper", *options)).exit_code == 0
    first, second, unbounded, late = (records(tmp_path, "verdict")[f"1.{n}"] for n in range(1, 5))
    (tuned,) = evaluate(tmp_path / "best.py", instance=INSTANCE, tuner="none").results
    assert first["candidate"]["score"] == second["candidate"]["score"] == tuned.train_reduction
    assert "lacks bounds" in unbounded["reason"]
    assert "time limit of 3 s" in late["reason"]
    assert server.requests == server.requests[:1] * 4


def test_a_failed_endpoint_uses_up_nothing_and_repairs_and_caps_follow_on_resume(
    run, tmp_path, monkeypatch
):
    without_workers(monkeypatch)
    broken = CAPPED.replace("min(cap", "min(limit")
    script = [broken, error(429, f"{KEY} is spent.", "insufficient_quota"), "No.", CAPPED]
    with serving(script) as server:
        options = "--proposals", 2, "--concurrency", 1, "--input-price", 2, "--output-price", 10
        failed = run(*arguments(tmp_path, server, *options, "--max-calls", 3))
        assert (failed.exit_code, len(server.requests)) == (1, 2)
        assert "--resume" in failed.stderr
        assert KEY not in failed.output
        assert list(records(tmp_path, "generation")) == ["0"]
        changed = run("search", "--out", tmp_path, "--resume", "--seed", 1)
        assert (changed.exit_code, "seed=0" in changed.stderr) == (2, True)
        resumed = run("search", "--out", tmp_path, "--resume", "--jobs", 1, "--json", "-")
    document = json.loads(resumed.stdout)
    assert "the name limit is not defined" in server.requests[3]["messages"][-1]["content"]
    assert (document["best"]["id"], document["tally"]["repaired"]) == ("1.1r", 1)
    assert document["stopped"] == "the cap of 3 calls is reached"
    assert document["spending"]["dollars"] == pytest.approx(3 * (100 * 2 + 50 * 10) / 1e6)


@pytest.mark.slow
def test_a_reply_that_overtook_a_failed_request_is_judged_in_its_place(run, tmp_path, write):
    overtaken = threading.Event()

    def script(request):
        if request["messages"][0]["content"] == "2":
            overtaken.set()
        elif len(server.requests) <= 2:
            overtaken.wait(10)
            return error(402, "No credit.")
        return CAPPED

    options = "--generations", 1, "--proposals", 2, "--template", write("{{ slot }}", "t.j2")
    with serving(script) as server:
        codes = [run(*arguments(tmp_path, server, *options, "--resume")).exit_code for _ in "ab"]
    verdicts = records(tmp_path, "verdict")
    assert (codes, len(server.requests)) == ([1, 0], 3)
    assert [verdicts[name]["status"] for name in ("1.1", "1.2")] == ["valid", "duplicate"]


def by_prompt(request):
    """The same reply to the same request: sound, broken, or one that was seen before."""
    prompt, *repair = (message["content"] for message in request["messages"])
    number = next(n for n, idea in enumerate(IDEAS) if idea in prompt) + zlib.crc32(prompt.encode())
    time.sleep(random.random() / 20)
    order = f"min(cap, {0.4 + number % 5 / 10} * {GAP})"
    return policy(declare("cap", 110.0, 300), f"return {order}{'(' * (number % 2 > len(repair))}")


@pytest.mark.parametrize(
    "kill_at", [[11], pytest.param([1, 3, 6, 9, 14, 18, 22, 26, 30], marks=pytest.mark.slow)]
)
def test_kill_and_resume_ends_as_an_unbroken_run(run, tmp_path, kill_at):
    """`kill_at` counts the journal's lines."""
    whole, broken = tmp_path / "whole", tmp_path / "broken"
    options = "--generations", 2, "--proposals", 4, "--json", "-", "--resume", "--ideas"
    with serving(by_prompt) as server:
        expected = run(*arguments(whole, server, *options))
        command = [sys.executable, "-m", "aips_bench", *arguments(broken, server, *options)]
        journal = broken / "journal.jsonl"
        for lines in kill_at:
            with subprocess.Popen(list(map(str, command)), stderr=subprocess.DEVNULL) as process:
                while not journal.exists() or journal.read_bytes().count(b"\n") < lines:
                    assert process.poll() is None
                    time.sleep(0.005)
                workers = psutil.Process(process.pid).children()
                process.kill()
            deadline = time.monotonic() + 20
            while any(map(is_alive, workers)):
                assert time.monotonic() < deadline
                time.sleep(0.05)
        paid = journal.read_text().count('"kind": "reply"')
        with serving(by_prompt) as second:
            resumed = run(*arguments(broken, second, *options))
    assert resumed.stdout == expected.stdout
    assert 0 < paid < paid + len(second.requests) == len(records(whole, "reply"))
    outcomes = [
        {name: (v["status"], v["reason"], v["candidate"]) for name, v in verdicts.items()}
        for verdicts in (records(whole, "verdict"), records(broken, "verdict"))
    ]
    assert outcomes[0] == outcomes[1]
    assert (broken / "best.py").read_text() == (whole / "best.py").read_text()


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_real_models_journal_replays(run, tmp_path, monkeypatch):
    without_workers(monkeypatch)
    result = run("search", "--journal", REAL_JOURNAL, "--out", tmp_path, "--jobs", 1)
    assert result.exit_code == 0, result.output
    assert "a replay of Qwen2.5-Coder-1.5B" in result.stdout
    lines = map(json.loads, REAL_JOURNAL.read_text().splitlines())
    recorded = {line["id"]: line for line in lines if line["kind"] == "verdict"}
    replayed = records(tmp_path, "verdict")
    assert {n: v["status"] for n, v in replayed.items()} == {
        n: v["status"] for n, v in recorded.items()
    }
    # Another processor or scipy may lead the tuner to a neighbouring point.
    best = [
        max(v["candidate"]["score"] for v in verdicts.values() if v["candidate"])
        for verdicts in (replayed, recorded)
    ]
    assert best[0] == pytest.approx(best[1], abs=0.3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--max-dollars", 5], "--input-price and --output-price"),
        (["--max-dollars", "nan"], "finite number"),
        (["--proposals", 0], "proposals=0"),
        (["--patience", 0], "patience=0"),
        (["--parents", 11], "pool=10"),
        (["--proposer", "openai"], "needs --model"),
        (["--proposer", "replay"], "needs --journal"),
        (["--temperature", 1], "Name a --model"),
        (["--model", "m", "--base-url", "http://127.0.0.1:1", "--request", "n=3"], "parameter n"),
        (["--model", "m", "--base-url", "http://127.0.0.1:1", "--request", f"k={KEY}"], "key out"),
        (["--start", "caped"], "Did you mean capped"),
        (["--instance", "Poison_L2_CR2"], "Did you mean"),
        (["--submit"], "needs a --name"),
        (["--submit", "--name", "../up"], "cannot name an entry"),
        (["--resume"], "holds no search"),
    ],
)
def test_bad_input_is_refused_before_any_work(run, tmp_path, options, message):
    result = run("search", "--out", tmp_path / "run", *options)
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
def test_motif_search_reaches_the_papers_means(tmp_path):
    scores = {
        each.name: search(tmp_path / each.name, Plan(instance=(each.name,))).best.score
        for each in instances("core")
    }
    assert scores["Poisson_L4_CR2"] >= 56.2
    assert statistics.fmean(scores.values()) > 30.0
