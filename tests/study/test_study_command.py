"""Real studies, small ones: with motifs, with scripted models, interrupted, and on a cluster."""

import json
import shutil
import signal
import sys
import threading
from contextlib import ExitStack

import psutil
import pytest
from made_up import model, small
from parallel.test_parallel import has_ended, start_scheduler, start_workers
from search.scripted import CAPPED, KEY, error, fenced, records, serving, without_workers
from support import start, wait_until

from aips_bench import evaluate, plotting
from aips_bench.parallel import cluster
from aips_bench.study.file import load_study
from aips_bench.study.folder import Folder
from aips_bench.study.run import run_study

BOTH = small(generations="tuned = 1\nuntuned = 3", motifs="true").replace("paper", "default")
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr(plotting, "can_plot", lambda: False)
    monkeypatch.delenv("OPENAI_API_KEY", raising=False)


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    root = tmp_path_factory.mktemp("study")
    (root / "s.toml").write_text(BOTH)
    return root, run_study(load_study(root / "s.toml"), root / "out", jobs=1)


@pytest.fixture
def finished(first, tmp_path):
    shutil.copytree(first[0], tmp_path, dirs_exist_ok=True)
    return "study", tmp_path / "s.toml", "--out", tmp_path / "out", "--jobs", 1


def journals(folder):
    return {path: path.read_bytes() for path in folder.rglob("journal.jsonl")}


def test_repeats_share_paths_and_differ_in_proposals(first):
    root, result = first
    folders = [root / "out/searches/motif/tuned/Poisson_L2_CR2" / repeat for repeat in "12"]
    replies = [[reply["text"] for reply in records(f, "reply").values()] for f in folders]
    assert len(replies[0]) == 2 and replies[0] != replies[1]
    assert len({run.outcome.bests[0] for run in result.runs}) == 1
    assert result.is_whole


def test_the_figures_are_those_that_evaluate_gives(first):
    root, result = first
    run = next(r for r in result.runs if r.outcome.afterwards and r.outcome.bests[1:])
    best = Folder(root / "out", result.study).of(run.search) / "best.py"
    for tuner, ours in (("none", run.outcome.winner), ("default", run.outcome.afterwards)):
        (theirs,) = evaluate(best, instance="Poisson_L2_CR2", tuner=tuner, jobs=1).results
        expected = theirs.train_cost, theirs.test_cost, theirs.test_reduction
        assert (ours.train_cost, ours.test_cost, ours.test_reduction) == pytest.approx(expected)
    assert run.outcome.afterwards.train_cost < run.outcome.winner.train_cost


def test_proposals_are_ranked_and_labelled(first):
    root, result = first
    run = result.runs[0]
    assert run.labels.bests[0].motifs == ("inventory-position", "order-up-to")
    assert all(best.formula for best in run.labels.bests)
    verdicts = records(Folder(root / "out", result.study).of(run.search), "verdict")
    ranked = [p for p in run.labels.proposals if p.generation == 1]
    costs = [verdicts[proposal.id]["candidate"]["costs"] for proposal in ranked]
    assert [p.rank for p in ranked] == [1, 2] and costs == sorted(costs)


def test_a_rerun_does_no_work_and_more_repeats_extend(run, finished, tmp_path):
    before = journals(tmp_path)
    again = run(*finished)
    assert again.exit_code == 0 and journals(tmp_path) == before
    assert "Finished already: 4" in again.stderr and "Model calls: none" in again.stderr
    assert "the extra `plot`" in again.stderr and "Closed afterwards" in again.stdout
    assert max(len(line) for line in again.stdout.split("\n") if "/" not in line) <= 100
    assert run(*finished, "--repeats", 3, "--report").exit_code == 1

    rows = json.loads((tmp_path / "out/report.json").read_text())["tables"]["searches"][:4]
    (damaged := next(tmp_path.rglob("outcome.json"))).write_text("{")
    longer = json.loads(run(*finished, "--repeats", 3, "--json", "-").stdout)
    assert longer["summary"] == {"searches": 6, "finished": 6, "failed": 0}
    assert longer["tables"]["searches"][:4] == rows
    changed = [path for path, content in before.items() if path.read_bytes() != content]
    assert changed == [damaged.with_name("journal.jsonl")]


def test_a_folder_of_something_else_is_refused(run, finished, tmp_path):
    def refusal(*arguments):
        result = run(*arguments)
        assert result.exit_code == 2
        return result.stderr

    assert "name='s' where this one has 'tuning'" in refusal("study", "tuning", *finished[2:])
    assert "different study, with bounds='fitted'" in refusal(*finished, "--preset", "paper")
    assert "holds no study" in refusal(*finished[:2], "--out", tmp_path)
    assert "as a folder" in refusal(*finished[:2], "--out", finished[1])
    with Folder(tmp_path / "out", load_study(finished[1])).locked():
        assert "Another run" in refusal(*finished)
    (tmp_path / "out" / "study.json").write_text("[]")
    assert "damaged" in refusal(*finished)


def test_a_failing_model_sinks_no_other(run, write, tmp_path, monkeypatch):
    pytest.importorskip("openai")
    monkeypatch.setenv("FIRST_KEY", KEY)
    monkeypatch.setenv("OPENAI_API_KEY", "sk-for-another-provider")
    without_workers(monkeypatch)
    answers = [error(401, "no")]
    with serving(["No code.", f"{KEY}\n{fenced(CAPPED)}"]) as good, serving(answers) as bad:
        prices = "input_price = 1000", "output_price = 4000", "concurrency = 1"
        text = small(6, "tuned = 1") + model(
            "good", good.url, "key_variable = 'FIRST_KEY'", *prices
        )
        file = write(text + model("bad", bad.url, "concurrency = 1"), "s.toml")
        arguments = "study", file, "--out", tmp_path / "out", "--jobs", 1, "--json", "-"
        result = run(*arguments)
        assert result.exit_code == 1 and "at most 48, repairs included" in result.stderr
        document = json.loads(result.stdout)
        assert document["summary"] == {"searches": 12, "finished": 6, "failed": 6}
        assert "Check key_variable and base_url" in document["warnings"][0]
        assert "not started" in document["warnings"][1]
        (row,) = document["tables"]["models"]
        assert (row["calls"], row["dollars"]) == pytest.approx((13 / 6, 13 / 6 * 0.3))
        assert set(good.keys) == {f"Bearer {KEY}"} and set(bad.keys) == {"Bearer none"}
        kept = [path.read_text() for path in (tmp_path / "out").rglob("*") if path.is_file()]
        assert not any(KEY in each for each in (*kept, result.output))

        # A model whose searches are finished is not asked again, and needs no key.
        monkeypatch.delenv("FIRST_KEY")
        answers[0] = fenced(CAPPED)
        write(file.read_text() + "temperature = 1", "s.toml")  # `bad` has no replies yet.
        assert run(*arguments, "--repeats", 1).exit_code == 0 and len(good.requests) == 13
    write(text + "temperature = 0.5", "s.toml")
    assert "request={} for good" in run(*arguments).stderr


@posix_only
@pytest.mark.slow
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_no_reply_is_paid_twice_after_a_stop(run, write, tmp_path, stop):
    pytest.importorskip("openai")
    released = threading.Event()

    def script(request):
        if len(server.requests) == 4:
            released.wait(120)
        return fenced(CAPPED)

    with serving(script) as server:
        file = write(small(1, "tuned = 3") + model("m", server.url, "concurrency = 1"), "s.toml")
        arguments = "study", file, "--out", tmp_path / "out", "--jobs", 1
        with start(*arguments) as process:
            wait_until(lambda: len(server.requests) == 4 or process.poll() is not None)
            children = psutil.Process(process.pid).children()
            process.send_signal(getattr(signal, stop))
            errors = process.communicate(timeout=60)[1]
        released.set()
        assert children and wait_until(lambda: all(map(has_ended, children)))
        if stop == "SIGINT":
            assert process.returncode == 130
            assert errors.endswith("out\nThe same command carries on from here.\nInterrupted.\n")
        assert run(*arguments).exit_code == 0
    assert len(server.requests) == 6 + 1  # The one that was under way is sent again.


@pytest.mark.slow
def test_a_cluster_gets_no_key_and_may_lose_a_worker(first, run, write, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    pytest.importorskip("openai")
    root, local = first
    with ExitStack() as stack:
        scheduler, address = start_scheduler(stack, tmp_path)
        arguments = "study", root / "s.toml", "--out", tmp_path / "out", "--scheduler", address
        with monkeypatch.context() as patch:
            patch.setattr(cluster, "WORKERLESS_SECONDS", 2)
            assert "has had no worker" in run(*arguments).stderr

        workers = start_workers(stack, tmp_path, address)
        with monkeypatch.context() as patch:
            patch.setattr(cluster, "code_digest", lambda *_: "another release")
            assert "other versions" in run(*arguments).stderr

        def kill_one(search, event):
            return event == 2 and workers[0].kill()

        remote = run_study(local.study, tmp_path / "out", scheduler=address, progress=kill_one)
        assert remote == local and workers[0].wait(10) != 0
        assert (tmp_path / "2" / "kernels").is_dir()

        # The key and the folder, a relative one, come about after the workers have started.
        monkeypatch.setenv("FIRST_KEY", KEY)
        monkeypatch.chdir(tmp_path)
        sent, submit = [], distributed.Client.submit

        def spy(client, *task, **options):
            sent.append(repr(task))
            return submit(client, *task, **options)

        def script(request):
            if len(server.requests) == 3:
                scheduler.kill()
            return f"{KEY}\n{fenced(CAPPED)}"

        monkeypatch.setattr(distributed.Client, "submit", spy)
        with serving(script) as server:
            lines = "key_variable = 'FIRST_KEY'", "concurrency = 1"
            file = write(small(1) + model("m", server.url, *lines), "m.toml")
            lost = run("study", file, "--out", "m", "--scheduler", address)
            assert lost.exit_code == 2 and "was lost" in lost.stderr, lost.output
            assert any("[API key]" in task for task in sent)
            assert not any(KEY in task or "searches" in task for task in sent)
            assert run("study", file, "--out", "m", "--jobs", 1).exit_code == 0
        (journal,) = journals(tmp_path / "m")
        assert {v["status"] for v in records(journal.parent, "verdict").values()} == {
            *("valid", "duplicate")
        }
        assert len(server.requests) in (4, 5)


def test_a_report_on_part_of_a_folder_says_so(run, first, tmp_path):
    root = shutil.copytree(first[0], tmp_path / "copy")
    arguments = ("study", root / "s.toml", "--out", root / "out", "--report")
    assert "leaves out" not in run(*arguments).stderr
    assert "the report leaves out 2 more finished" in run(*arguments, "--repeats", 1).stderr
