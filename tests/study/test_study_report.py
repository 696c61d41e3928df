"""The report's figures, on searches whose numbers can be checked by hand."""

import csv
import json
import re
from dataclasses import replace
from pathlib import Path

import pytest
from made_up import result_of, run_of

from aips_bench import instances, plotting
from aips_bench.cli.reports import study as study_report
from aips_bench.search.plan import Budget
from aips_bench.study.design import ProposerConfig, Study
from aips_bench.study.report.files import write_report
from aips_bench.study.report.sections import report_of
from aips_bench.study.result import Labelled

TWO = instances("core", ["Poisson_L2_CR2", "Poisson_L6_CR2"])
STUDY = Study("s", "S", TWO, repeats=2, tuned_generations=3, untuned_generations=4)
# By lead time and repeat.
TUNED = {(2, 1): [10, 20, 20], (2, 2): [25.8, 25.8, 26], (6, 1): [30, 40, 60], (6, 2): [68] * 3}
UNTUNED = {(2, 1): 5, (2, 2): 5, (6, 1): 10, (6, 2): 30}
AFTERWARDS = {(2, 1): 19, (2, 2): 25, (6, 1): 61, (6, 2): 51}


def by_hand(search):
    key = search.instance.lead_time, search.repeat
    if search.arm.tuned:
        return run_of(search, TUNED[key])
    return run_of(search, [0, 0, 1, UNTUNED[key]], AFTERWARDS[key])


def one(report, table, **wanted):
    (row,) = report.tables[table].where(**wanted).rows
    return row


def test_errors_are_over_repeats_and_not_over_instances():
    report = report_of(result_of(STUDY, by_hand))
    final = one(report, "final", tuning="tuned")
    # The instances' means are 23 and 64, with errors of 3 and 4.
    assert (final["train"], final["train_se"], final["test"]) == (43.5, 2.5, 42.5)
    group = one(report, "generations", tuning="tuned", group="L=6", generation=2)
    assert (group["train"], group["train_se"]) == (54, 14)
    assert one(report, "final", tuning="afterwards")["train"] == 39
    spread = one(report, "distributions", tuning="tuned", aspect="all", paths="train")
    assert [spread[key] for key in ("least", "q1", "median", "most")] == [20, 24.5, 43, 68]
    assert report.tables["groups"].distinct("group") == ["All", "L=2", "L=6"]


def test_one_repeat_has_no_errors():
    report = report_of(result_of(replace(STUDY, repeats=1), by_hand))
    rows = [row for table in report.tables.values() for row in table.rows]
    errors = [value for row in rows for key, value in row.items() if key.endswith("_se")]
    assert len(errors) > 50 and set(errors) == {None}
    assert not re.search(r"\d \(\d+\.\d\d\)", study_report.text(report, Path()))


def test_the_gap_is_split_pair_by_pair():
    gap = one(report_of(result_of(STUDY, by_hand)), "gaps", group="L=6", paths="test")
    assert (gap["total"], gap["closed"], gap["remaining"]) == (44, 36, 8)
    assert (gap["total_se"], gap["closed_se"], gap["remaining_se"]) == (6, 15, 9)


def test_convergence_is_judged_by_each_searchs_own_end():
    report = report_of(result_of(STUDY, by_hand))
    speed = one(report, "convergence", tuning="tuned", measure="reduction", paths="train")
    assert [speed[key] for key in ("least", "median", "mean", "most")] == [1, 1.5, 1.75, 3]

    alone = replace(STUDY, instances=TWO[:1], repeats=1, untuned_generations=None)
    report = report_of(result_of(alone, lambda search: run_of(search, [9.2, 9.8, 10])))
    assert one(report, "convergence", measure="cost", paths="train")["mean"] == 1
    assert one(report, "convergence", measure="reduction", paths="train")["mean"] == 3
    assert "gaps" not in report.tables and "models" not in report.tables


def test_a_failed_repeat_tilts_no_mean():
    def make(search):
        lost = search.arm.tuned and (search.instance.lead_time, search.repeat) == (6, 2)
        return None if lost else by_hand(search)

    report = report_of(result_of(STUDY, make))
    final = one(report, "final", tuning="tuned")
    assert (final["train"], final["train_se"], final["searches"]) == ((23 + 60) / 2, None, 3)
    assert one(report, "gaps", group="L=6", paths="train")["total"] == 50
    assert one(report, "searches", error="It broke.")["repeat"] == 2
    assert "Poisson_L6_CR2, repeat 2. It broke." in report.warnings[0]


def test_a_missing_instance_and_a_cap_are_told():
    study = replace(STUDY, untuned_generations=None)
    report = report_of(result_of(study, lambda s: run_of(s, [7]) if s.instance == TWO[0] else None))
    assert one(report, "generations", aspect="all", generation=3)["train"] == 7
    assert "leave out Poisson_L6_CR2" in report.warnings[1] and "A cap" in report.warnings[2]


def test_prevalence_leaves_out_the_unlabelled():
    proposals = [
        Labelled("1.1", 1, 1, ("clipping", "smoothing")),
        Labelled("1.2", 1, 4, ("clipping",)),
        Labelled("2.1", 2, 3, ("clipping",)),
        Labelled("2.2", 2, 4, ()),
        Labelled("4.1", 4, 5, ()),
        Labelled("4.2", 4, 1, None),
    ]
    study = Study("s", "S", TWO[:1], tuned_generations=4)
    report = report_of(result_of(study, lambda s: run_of(s, [1] * 4, proposals=proposals)))
    row = one(report, "motifs", motif="clipping")
    assert [row[f"{key}_percent"] for key in ("all", "top", "late")] == [60, 100, 100 / 3]
    assert [one(report, "labelled")[key] for key in ("all", "unlabelled")] == [5, 1]
    assert "mutation rates" in report.tables["motifs"].note


def test_the_trajectory_is_of_the_median_repeat():
    study = Study("s", "S", TWO, repeats=3, tuned_generations=3, trajectory=TWO[1].name)
    ends = {1: 30, 2: 10, 3: 20}
    report = report_of(result_of(study, lambda s: run_of(s, [5, 5, ends[s.repeat]])))
    steps = [(r["repeat"], r["generation"], r["train"]) for r in report.tables["trajectory"].rows]
    assert steps == [(3, 0, 0), (3, 1, 5), (3, 3, 20)]
    assert report.tables["trajectory"].distinct("instance") == [TWO[1].name]


MARKUP = "=<script>$\\x$\x1b[31m"


@pytest.fixture
def of_models():
    priced = ProposerConfig(MARKUP + "w" * 40, "a", budget=Budget(input_price=2, output_price=10))
    proposers = priced, ProposerConfig("_free", "b"), ProposerConfig()
    study = replace(STUDY, title=MARKUP, instances=TWO[:1], proposers=proposers, motifs=False)

    def make(search):
        curve = [search.repeat] * search.arm.generations
        return run_of(search, curve, tokens=(1_000_000 * search.repeat, 500_000), formula=MARKUP)

    return report_of(result_of(study, make))


def test_models_are_compared_and_their_names_stay_text(of_models, tmp_path, monkeypatch):
    rows = of_models.tables["models"].where(tuning="tuned").rows
    assert [(row["input_tokens"], row["dollars"]) for row in rows] == [
        (1_500_000, 8),
        (1_500_000, None),
        (None, None),
    ]
    text = study_report.text(of_models, Path())
    assert "\x1b" not in text and max(map(len, text.split("\n"))) <= 100

    monkeypatch.setattr(plotting, "can_plot", lambda: False)
    write_report(of_models, tmp_path)
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert "<script" not in page and "<img" not in page and "&lt;script&gt;" in page
    assert "the extra `plot`" in page and "motif (not an LLM)" in page
    with (tmp_path / "tables" / "models.csv").open(encoding="utf-8") as file:
        assert next(csv.DictReader(file))["proposer"].startswith("'=")


def test_the_page_holds_its_figures_and_stale_files_go(tmp_path):
    pytest.importorskip("matplotlib")
    write_report(report_of(result_of(replace(STUDY, instances=TWO[:1]), by_hand)), tmp_path)
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    figures = list((tmp_path / "figures").iterdir())
    assert {path.stem.split("-")[0] for path in figures} == {
        *("tuning", "generations", "distributions", "trajectory")
    }
    assert page.count('src="data:image/svg+xml') == len(figures) and "://" not in page

    (mine := tmp_path / "tables" / "mine.csv").write_text("")
    write_report(report_of(result_of(STUDY, lambda search: None)), tmp_path)
    assert {*(tmp_path / "tables").iterdir()} == {mine, mine.with_name("searches.csv")}
    assert json.loads((tmp_path / "report.json").read_text())["summary"]["failed"] == 8
