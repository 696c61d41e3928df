import csv
import dataclasses
import json
import re
from html.parser import HTMLParser

import numpy as np
import pytest
from boards import MARKUP, SOURCE, edit_entry

from aips_bench import compare, evaluate, load_policy, parse_policy
from aips_bench.board import entry_format
from aips_bench.board.folder import Board
from aips_bench.board.ranking import lead, rank
from aips_bench.board.replay import replay
from aips_bench.policy.loading import bundled_policies
from aips_bench.registry import suite_names
from aips_bench.registry.suites import Instance
from aips_bench.scoring.evaluation import suites_for
from aips_bench.tuning.space import Space


def records(board, suite="core"):
    return {place.entry.name: place.record for place in rank(Board(board).listings(), suite).places}


def test_every_bundled_policy_is_ranked_on_every_suite_that_offers_its_inputs():
    listings = Board.bundled().listings()
    for suite in suite_names():
        expected = {name for name in bundled_policies() if suite in suites_for(load_policy(name))}
        assert {place.entry.name for place in rank(listings, suite).places} == expected


def test_show(run, board):
    document = json.loads(run("leaderboard", "show", "--board", board, "--json", "-").stdout)
    scores = [entry["test_reduction"] for entry in document["entries"]]
    assert document["schema"] == 1 and scores == sorted(scores, reverse=True)
    assert document["entries"][0].keys() >= {"name", "rank", "test_reduction", "optimality_gap"}
    for suite in suite_names():
        lines = run("leaderboard", "show", "--board", board, "--suite", suite).stdout.splitlines()
        assert max(map(len, lines)) <= 100


def test_stored_batches_give_the_interval_of_a_direct_comparison(board):
    (pair,) = compare(["capped", parse_policy(SOURCE)]).pairs
    estimate = lead(records(board)["capped"], records(board)["mine"])
    assert estimate.mean == pytest.approx(pair.difference, abs=0.02)
    assert np.ptp(estimate.interval) == pytest.approx(np.ptp(pair.difference_ci), rel=0.25)


def test_entries_that_cannot_be_told_apart_share_a_rank(board):
    mine = Board(board).listings()[-1]
    record = mine.entry.suites["core"]

    def rival(name, behind, noise):
        score = dataclasses.replace(
            record.score, test_reduction=record.score.test_reduction - behind
        )
        batches = tuple(np.add(record.batches, np.resize([noise, -noise], 100)))
        suites = {"core": dataclasses.replace(record, score=score, batches=batches)}
        return dataclasses.replace(
            mine, entry=dataclasses.replace(mine.entry, name=name, suites=suites)
        )

    # A noise of 1 in each of 100 batches is a standard error of 0.1.
    field = [rival("far", 0.3, 1), rival("near", 0.1, 1), mine, rival("farther", 0.4, 0)]
    ranks = {place.entry.name: place.rank for place in rank(field, "core").places}
    assert ranks == {"mine": 1, "near": 1, "far": 3, "farther": 3}
    assert [place.rank for place in rank([mine, rival("hair", 0.001, 0)], "core").places] == [1, 1]


@pytest.mark.parametrize(
    "change",
    [
        {"suite_version": 0},
        {"tuner_version": 99},
        {"settings": {"orders": "continuous"}},
        {"settings": {"effort": 2}},
    ],
)
def test_other_versions_and_settings_are_never_mixed_in(run, board, change):
    edit_entry(board, lambda entry: entry["suites"]["core"].update(change))
    document = json.loads(run("leaderboard", "show", "--board", board, "--json", "-").stdout)
    assert "mine" in document["unranked"]
    assert "mine" not in [entry["name"] for entry in document["entries"]]


def verify(run, board, *options):
    result = run("leaderboard", "verify", "--board", board, *options)
    return result.exit_code, " ".join(result.stdout.split())


def test_an_honest_entry_passes(run, board):
    assert verify(run, board, "--full") == (0, "mine: ok (30 instances simulated, 30 tuned again)")


@pytest.mark.parametrize(
    ("change", "finding"),
    [
        (
            lambda core: core["score"].update(
                test_reduction=core["score"]["test_reduction"] + 0.01
            ),
            "test_reduction is",
        ),
        (lambda core: core["score"].update(optimality_gap=None), "optimality_gap is"),
        (lambda core: core["breakdowns"]["lead_time"].update({"2": 50}), "lead_time 2"),
        (lambda core: core.update(batches=" ".join(["9 -9"] * 50)), "batch 1"),
        (
            lambda core: core["rows"].update(
                Poisson_L4=re.sub(r" \S+$", " 700", core["rows"]["Poisson_L4"])
            ),
            "test_cost of Poisson_L4_CR5",
        ),
        (lambda core: core["rows"].pop("Exponential_L2"), "incomplete"),
    ],
)
def test_an_edited_score_is_caught(run, board, change, finding):
    edit_entry(board, lambda entry: change(entry["suites"]["core"]))
    status, report = verify(run, board)
    assert status == 1 and finding in report


def test_a_changed_source_is_caught_even_with_a_new_hash(run, board):
    changed = SOURCE.replace("0.25", "0.26")
    (board / "policies/mine.py").write_text(changed)
    status, report = verify(run, board)
    assert status == 1 and "has changed" in report
    digest = evaluate(parse_policy(changed), instance="Poisson_L2_CR2", tuner="none").source_sha256
    edit_entry(board, lambda entry: entry.update(source_sha256=digest))
    status, report = verify(run, board)
    assert status == 1 and "is stored as" in report


def forge(board, evaluation, instances=None):
    """Take these parameters, on all instances or on some. Every stored cost is true for them."""
    listing = Board(board).listings()[-1]
    values = {name: row.values for name, row in listing.entry.suites["core"].rows.items()}
    for result in evaluation.results:
        if instances is None or result.instance in instances:
            values[result.instance] = tuple(result.params.values())
    (record,) = replay("core", [(listing.policy(), values)])
    forged = dataclasses.replace(listing.entry, suites={"core": record})
    (board / "leaderboard/mine.json").write_text(entry_format.dumps(forged))


@pytest.fixture(scope="module")
def fitted_to_test_paths():
    draw = Instance.draw
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            Instance,
            "draw",
            lambda self, use, *rest: draw(self, use.replace("train", "test"), *rest),
        )
        return evaluate(parse_policy(SOURCE), cache=False, jobs=1)


@pytest.fixture(params=["this processor", "another processor"])
def processor(request, monkeypatch):
    """On the other, the tuner's every candidate is off by one bit."""
    if request.param == "another processor":
        values = Space.values
        monkeypatch.setattr(
            Space, "values", lambda self, x: self.clip(np.nextafter(values(self, x), 0))
        )


@pytest.mark.usefixtures("processor")
def test_parameters_fitted_to_the_test_paths_are_caught(run, board, fitted_to_test_paths):
    honest = records(board)["mine"].score.test_reduction
    assert verify(run, board, "--jobs", 1)[0] == 0
    forge(board, fitted_to_test_paths)
    assert records(board)["mine"].score.test_reduction > honest
    status, report = verify(run, board, "--jobs", 1)
    assert status == 1 and "fitted to the test paths" in report


def test_claiming_an_earlier_tuner_does_not_hide_fitting(run, board, fitted_to_test_paths):
    forge(board, fitted_to_test_paths)
    edit_entry(board, lambda entry: entry["suites"]["core"].update(tuner_version=1))
    status, report = verify(run, board)
    assert status == 1 and "fitted to the test paths" in report


def test_fitting_a_few_instances_is_caught(run, board, fitted_to_test_paths):
    rows = records(board)["mine"].rows
    gains = {
        r.instance: rows[r.instance].test_cost / r.test_cost for r in fitted_to_test_paths.results
    }
    forge(board, fitted_to_test_paths, sorted(gains, key=gains.get)[-6:])
    status, report = verify(run, board, "--full")
    assert status == 1 and "fitted to the test paths" in report


def test_honest_tuning_with_other_random_numbers_passes(run, board, monkeypatch):
    bits, before = Instance.tuner_bits, records(board)["mine"].rows
    with monkeypatch.context() as patch:
        patch.setattr(Instance, "tuner_bits", lambda self, seed: bits(self, 10_000))
        forge(board, evaluate(parse_policy(SOURCE), cache=False, jobs=1))
    assert records(board)["mine"].rows != before
    assert verify(run, board, "--full")[0] == 0


def test_stale_tables_fail_the_check(run, board):
    (board / "leaderboard/README.md").write_text("old")
    assert run("leaderboard", "build", "--check", "--board", board).exit_code == 1
    run("leaderboard", "build", "--board", board)
    assert run("leaderboard", "build", "--check", "--board", board).exit_code == 0


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.links, self.scripts, self.text = [], 0, ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.scripts += tag == "script"
        self.links += [value for name, value in attributes if name in ("href", "src")]

    def handle_data(self, data):
        self.text += data


def test_the_site_is_self_contained_and_markup_stays_text(run, board):
    run("leaderboard", "build", "--board", board)
    site = board / "leaderboard/site"
    pages = {path: Page(path) for path in site.rglob("*.html")}
    assert len(pages) == len(suite_names()) + len(bundled_policies()) + 1
    for path, page in pages.items():
        assert page.scripts == 1
        assert all(link == "data:," or (path.parent / link).is_file() for link in page.links)
    entry_page = pages[site / "entries/mine.html"].text
    assert SOURCE in entry_page and entry_page.count(MARKUP) == 4
    hybrid_page = pages[site / "entries/hybrid.html"].text
    assert "Pipeline weighting" in hybrid_page and "order = max(" in hybrid_page
    suites = "".join(path.read_text(encoding="utf-8") for path in site.glob("*.html"))
    duels = re.findall(r'<td class="(\w+)" title="\S+ to \S+">([^<]+)</td>', suites)
    assert {look for look, lead in duels if float(lead) == 0} == {"quiet"}
    assert {look for look, _ in duels} == {"ahead", "behind", "quiet"}


def test_markup_stays_text_in_markdown_and_csv(run, board):
    lines = (board / "leaderboard/README.md").read_text().splitlines()
    (row,) = (line for line in lines if "[mine]" in line)
    assert row.count("|") == 10 and row.count("[") == 1 and not set("<*") & set(row)
    rows = csv.DictReader(
        run("leaderboard", "show", "--board", board, "--csv", "-").stdout.splitlines(True)
    )
    assert next(row for row in rows if row["name"] == "mine")["author"] == f"'{MARKUP}"
