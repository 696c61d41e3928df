"""`evaluate` and `instances` on a user's suite file."""

import csv
import json

import pytest

from aips_bench import evaluate
from aips_bench.parallel import local_map
from aips_bench.registry.suites import load_suite
from aips_bench.scoring import evaluation

SHOP = """schema = 1
lead_times = [1]
holding_cost = 0
penalties = [9]
shelf_lives = [2, 3]
fifo_shares = [1, 0.5]
waste_cost = 3
order_costs = [5]
warm_up = 5
periods = 30
train_paths = 8
test_paths = 16

[[demand]]
name = "2pack"
family = "poisson"
grid = { mean = [5] }
"""


@pytest.fixture
def shop(write):
    return write(SHOP, "core.toml")


def test_the_report_and_its_files(run, shop, tmp_path):
    files = ("--json", tmp_path / "r.json", "--csv", tmp_path / "r.csv")
    report = run("evaluate", "capped", "--suite", shop, "--jobs", 1, *files).stdout
    document = json.loads((tmp_path / "r.json").read_text())
    assert report.startswith("capped on the suite file core.toml (4 instances)")
    assert "The baseline is the tuned (s, S) policy." in report
    assert (document["suite"], document["suite_digest"]) == ("core.toml", load_suite(shop).digest)
    groups = {aspect: list(labels) for aspect, labels in document["breakdowns"].items()}
    assert groups == {"shelf_life": ["2", "3"], "issuing": ["FIFO", "Mixed"]}

    total, lost, waste, ordering = (
        sum(result[f"test{part}_cost"] for result in document["results"]) / 4
        for part in ("", "_penalty", "_waste", "_ordering")
    )
    parts = f"lost sales {lost:.2f}, waste {waste:.2f}, ordering {ordering:.2f}"
    assert f"Mean test cost {total:.2f}: {parts}." in report
    row = next(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))
    assert (row["cost_ratio"], row["shelf_life"], row["order_cost"]) == ("", "2", "5")


@pytest.mark.parametrize("which", ["*", "*M2_FIFO"])
def test_the_plot_shows_what_varies(run, shop, tmp_path, which):
    pytest.importorskip("matplotlib")
    where = ("--suite", shop, "--instance", which, "--plot", tmp_path / "p.svg")
    report = run("evaluate", "capped", "base-stock", "--jobs", 1, *where).stdout
    drawn = (tmp_path / "p.svg").read_text()
    assert "Cost by component" in drawn and "cost ratio" not in drawn
    assert ("By issuing" in drawn) == ("Issuing Mixed" in report) == (which == "*")


def test_editing_a_cost_misses_the_cache(shop, monkeypatch):
    before = evaluate("capped", shop, tuner="none", jobs=1)
    with monkeypatch.context() as patch:
        patch.setattr(evaluation, "run_locally", None)
        assert evaluate("capped", str(shop), tuner="none") == before
    shop.write_text(SHOP.replace("waste_cost = 3", "waste_cost = 6"))
    after = evaluate("capped", shop, tuner="none", jobs=1)
    for old, new in zip(before.results, after.results, strict=True):
        assert new.test_waste_cost == pytest.approx(2 * old.test_waste_cost) and new.test_waste_cost


@pytest.mark.slow
def test_workers_need_no_file(shop, monkeypatch):
    monkeypatch.setattr(local_map, "WORTH_WORKERS_SECONDS", 0)
    alone = evaluate("capped", shop, jobs=1, cache=False)
    options = {"jobs": 2, "cache": False, "progress": lambda *_: shop.unlink(missing_ok=True)}
    assert evaluate("capped", shop, **options) == alone


def test_instances_lists_the_options(run, shop):
    last = json.loads(run("instances", "--suite", shop, "--json", "-").stdout)["instances"][-1]
    keys = ("shelf_life", "waste_cost", "fifo_share", "order_cost", "capacity")
    assert [last[key] for key in keys] == [3, 3, 0.5, 5, None]
    lines = run("instances", "--suite", shop).stdout.splitlines()
    assert lines[0] == "core.toml (a suite file, not bundled)"
    assert lines[7].split()[-4:] == ["3", "3", "0.5", "5"]


def test_refusals(run, shop, write):
    long = write(SHOP.replace("periods = 30", "periods = 5000"), "long.toml")
    for arguments, message in [
        (("--suite", long, "--test-paths", 20_000), "past the limit of 20,000,000"),
        (("--suite", shop, "--json", shop), "would be overwritten"),
        (("--suite", shop, "--instance", "Poisson*"), "No instance of core.toml matches"),
        (("--suite", shop.with_name("gone.toml")), "Cannot read"),
        (("--suite", shop.with_suffix(".txt")), "ends in .toml"),
    ]:
        result = run("evaluate", "capped", *arguments)
        assert result.exit_code == 2 and message in result.stderr
    assert shop.read_text() == SHOP
