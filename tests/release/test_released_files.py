"""Files that the release wrote still open, verify, replay, resume and compare."""

import hashlib
import json
import runpy
import sys
from pathlib import Path

import pytest
from pytest import approx

import aips_bench

from . import surface
from .user import (
    COSTS,
    V1,
    endpoint,
    read_csv,
    read_journal,
    read_json,
    run,
    run_json,
    run_pytest,
    without_bundled_entries,
)

RULE = "policies/rule.py"
ENTRY = Path("board/leaderboard/first-release.json")
TUNED = "searches/motif/tuned/Poisson_L2_CR2/1"


def replies(folder):
    return {record["id"]: record["text"] for record in read_journal(folder, "reply")}


def require_kept(folder):
    """The release's records are still the start of the journal, and no reply came twice."""
    before = read_journal(V1 / folder)
    assert read_journal(folder)[: len(before)] == before
    assert len(read_journal(folder, "reply")) == len(replies(folder))


def test_a_result_is_what_the_same_command_gives_now():
    run(f"evaluate {RULE} --instance *_L2_CR2 --json now.json --csv now.csv")
    old, new = read_json("result.json"), surface.keys("evaluate", read_json("now.json"))
    for key in ("policy", "source_sha256", "suite"):
        assert new[key] == old[key]
    assert new["settings"].items() >= old["settings"].items()
    assert new["summary"]["test_reduction"] == approx(old["summary"]["test_reduction"], abs=0.3)
    assert new["summary"]["optimality_gap"] == approx(old["summary"]["optimality_gap"], abs=0.3)
    for before, now in zip(old["results"], new["results"], strict=True):
        for key in ("baseline_level", "baseline_test_cost", "optimal_cost"):
            assert now[key] == approx(before[key], rel=1e-4)
        assert now["train_cost"] == approx(before["train_cost"], rel=0.005)
    rows = surface.columns("evaluate", "now.csv")
    for before, now in zip(read_csv("result.csv"), rows, strict=True):
        for key in ("policy", "suite", "instance", "lead_time", "family", "variability", "error"):
            assert now[key] == before[key]
        assert float(now["test_cost"]) == approx(float(before["test_cost"]), rel=0.01)


def test_a_results_parameters_give_its_costs():
    for row in read_json("result.json")["results"]:
        (instance,) = aips_bench.instances("core", row["instance"])
        for kind in ("train", "test"):
            found = aips_bench.simulate(
                RULE, instance.paths(kind), lead_time=2, holding=1, penalty=2, params=row["params"]
            )
            assert found.mean_cost == approx(row[f"{kind}_cost"], rel=1e-4)


def test_an_entry_is_shown():
    shown = run_json("leaderboard show --board board --suite core --csv shown.csv")
    surface.keys("leaderboard show", shown)
    surface.columns("leaderboard show", "shown.csv")
    scores = {entry["name"]: entry["test_reduction"] for entry in shown["entries"]}
    assert scores["capped"] == approx(31.34, abs=0.2)
    if "first-release" not in shown["unranked"]:  # As it may be, under another tuner.
        assert scores["first-release"] == approx(31.3124, abs=1e-3)


def test_an_entry_is_published():
    without_bundled_entries("board")
    built = surface.keys("leaderboard build", run_json("leaderboard build --board board --out www"))
    assert Path(built["site"]).samefile("www/index.html")
    for page in ("www/index.html", "board/leaderboard/README.md"):
        assert b"first-release" in Path(page).read_bytes()
    checked = run_json("leaderboard build --board board --check")
    assert surface.keys("leaderboard build --check", checked)["current"]


def test_an_entry_verifies():
    found = run_json("leaderboard verify first-release --board board --seed 1 --jobs 1")
    (verdict,) = surface.keys("leaderboard verify", found)["entries"]
    assert found["passed"] and not verdict["problems"]
    assert verdict["simulated"] == {"core": 30}


@pytest.mark.parametrize("edit", ["score", "source"])
def test_an_edited_entry_does_not_verify(edit):
    if edit == "score":
        entry = read_json(ENTRY)
        entry["suites"]["core"]["score"]["test_reduction"] += 0.1
        ENTRY.write_bytes(json.dumps(entry).encode())
    else:
        source = Path("board/policies/first_release.py")
        source.write_bytes(source.read_bytes().replace(b"0.125", b"0.25"))
    assert not run_json("leaderboard verify --board board --jobs 1", status=1)["passed"]


def test_a_board_still_holds_its_name_and_class():
    without_bundled_entries("board")
    before = ENTRY.read_bytes()
    run("submit search-model/best.py --name first-release --suite core --board board", status=2)
    run(f"submit {RULE} --name copy --suite core --board board", status=2)
    assert ENTRY.read_bytes() == before
    assert hashlib.sha256(Path(RULE).read_bytes()).hexdigest() == read_json(ENTRY)["source_sha256"]


def test_a_journal_replays():
    found = run_json("search --journal search-model/journal.jsonl --out again --jobs 1")
    (old,) = read_journal("search-model", "result")
    assert (found["proposer"], found["model"], found["stopped"]) == ("replay", "scripted", None)
    assert replies("again") == replies("search-model")
    assert found["tally"].items() >= old["tally"].items()
    assert found["best"]["score"] == approx(old["best"]["score"], abs=0.5)


def test_a_finished_journal_resumes_to_its_result():
    found = run_json("search --out search --resume --jobs 1")
    (old,) = read_journal(V1 / "search", "result")
    require_kept("search")
    assert replies("search") == replies(V1 / "search")
    assert found["best_by_generation"] == approx(old["best_by_generation"], abs=1)
    assert found["summary"]["test_reduction"] == approx(old["summary"]["test_reduction"], abs=1)


def test_a_journal_that_was_cut_short_resumes():
    found = run_json("search --out search-cut --resume --jobs 1")
    (old,) = read_journal("search", "result")
    require_kept("search-cut")
    assert replies("search-cut") == replies("search")
    assert found["tally"]["proposals"] == 4
    assert found["best_by_generation"] == approx(old["best_by_generation"], abs=1.5)
    assert aips_bench.load_policy("search-cut/best.py").parameters


def test_a_models_journal_goes_on_with_its_template():
    """The template uses every documented variable."""
    pytest.importorskip("openai")
    with endpoint() as (address, requests):
        more = f"--generations 3 --base-url {address} --max-calls 5"
        found = run_json(f"search --out search-model --resume {more} --jobs 1")
    require_kept("search-model")
    assert [request["model"] for request in requests] == ["scripted"]
    assert "Poisson_L2_CR2" in requests[0]["messages"][0]["content"]
    assert found["spending"]["calls"] == 5


def test_a_journal_on_a_history_resumes():
    found = surface.keys(
        "search --demand", run_json("search --out search-demand --resume --jobs 1")
    )
    require_kept("search-demand")
    surface.keys("journal on a history: run", read_journal("search-demand", "run")[-1])
    assert found["tally"]["proposals"] == 2
    assert [result["instance"] for result in found["results"]] == ["coffee", "tea", "grinder"]


@pytest.fixture
def no_figures(monkeypatch):
    """As without the extra `plot`, since drawing takes seconds."""
    monkeypatch.setitem(sys.modules, "matplotlib", None)


def test_a_finished_study_reports_the_same(no_figures):
    found = run_json("study small.toml --out study --report")
    assert (found["summary"]["finished"], found["summary"]["failed"]) == (2, 0)
    before, now = (read_csv(each / "study/tables/final.csv") for each in (V1, Path()))
    for old, new in zip(before, now, strict=True):
        assert new["tuning"] == old["tuning"]
        assert float(new["test"]) == approx(float(old["test"]), abs=0.5)


def test_a_study_that_was_cut_short_resumes_and_extends(no_figures):
    line = "study small.toml --out study-cut --repeats 2 --jobs 1"
    assert (
        surface.keys("study --dry-run", run_json(f"{line} --dry-run"))["summary"]["finished"] == 1
    )
    found = surface.keys("study", run_json(line))
    assert (found["summary"]["finished"], found["summary"]["failed"]) == (4, 0)
    require_kept(f"study-cut/{TUNED}")
    old, new = (read_csv(f"{folder}/tables/searches.csv")[0] for folder in ("study", "study-cut"))
    assert float(new["train"]) == approx(float(old["train"]), abs=1)

    folder = Path("study-cut")
    assert (folder / "index.html").is_file()
    surface.keys("study: report.json", read_json(folder / "report.json") | {"tables": None})
    for table in sorted(Path("study/tables").iterdir()):
        surface.columns(f"study: {table.name}", folder / "tables" / table.name)
    # The docs give no keys for these, so a new schema may lay them out otherwise.
    for path in (
        folder / "study.json",
        *(folder / TUNED / f for f in ("outcome.json", "labels.json")),
    ):
        if (document := read_json(path))["schema"] == 1:
            surface.keys(f"study: {path.name}", document)


def test_saved_scores_compare():
    line = "--aips policies --aips-suite core --aips-instance *_L2_CR2 --aips-compare main"
    limits = "--aips-compare-fail 0.3 --aips-compare-fail instance:1 --aips-min-reduction 19"
    status, outcomes = run_pytest(f"{line} {limits} --aips-save now")
    assert (status, outcomes) == (0, dict.fromkeys(("valid", "engines", "score"), "passed"))
    saved = surface.keys("saved scores", read_json(".aips/now.json"))
    assert saved["policies"][RULE] == approx(read_json(".aips/main.json")["policies"][RULE], abs=1)


def test_saved_scores_catch_a_regression():
    Path(RULE).write_bytes(Path(RULE).read_bytes().replace(b"min(cap,", b"min(cap + 1000,"))
    status, outcomes = run_pytest("--aips policies --aips-instance *_L2_CR2 --aips-compare-fail 1")
    assert (status, outcomes["valid"], outcomes["score"]) == (1, "passed", "failed")


def test_exports_are_known_as_ours_and_replaced():
    assert runpy.run_path("rules.py")["order_quantity"]("tea", 0, [0, 0]) == 107
    exports = "--export-python rules.py --export-xlsx orders.xlsx"
    run(f"evaluate {RULE} --demand sales.csv --item tea {COSTS} {exports}")
    for name in ("rules.py", "orders.xlsx"):
        assert Path(name).read_bytes() != (V1 / name).read_bytes()
    now = runpy.run_path("rules.py")["order_quantity"]
    assert now("tea", 0, [0, 0]) == approx(32, abs=8)
