import csv
import json
import re
import subprocess
import sys

import pytest
from support import annotated, capped_source, source_of

from aips_bench.cli import main

ONE = ("--instance", "poisson_l2_cr2")


def test_the_report_leads_with_the_answer(run):
    lines = run("evaluate", "capped").stdout.splitlines()
    assert "test reduction 31." in lines[0] and "95% interval" in lines[0]
    assert sum(line.startswith(("Poisson_", "Normal", "Exponential_")) for line in lines) == 30
    assert any("fitted" in line and "target 0 to" in line for line in lines)


@pytest.mark.parametrize(
    "arguments",
    [
        ["hybrid", "--suite", "transfer", "--instance", "discrete-uniform_50_800_L8_CR10"],
        ["capped", "--suite", "transfer", "--sample", 70],
        [
            "capped",
            "base-stock",
            "constant-order",
            "reorder-point",
            "--suite",
            "transfer",
            "--sample",
            70,
        ],
        ["discounted-pipeline", "hybrid", "base-stock", "constant-order", "capped", *ONE],
        ["hybrid", "--suite", "steady", "--instance", "Exponential_L2_CR5", "--tuner", "none"],
    ],
)
def test_reports_fit_100_columns_and_never_list_a_large_suite(run, arguments):
    lines = run("evaluate", *arguments).stdout.splitlines()
    assert max(map(len, lines)) <= 100 and 4 < len(lines) < 70


def test_json_has_the_documented_keys(run, write):
    document = json.loads(run("evaluate", write(capped_source()), *ONE, "--json", "-").stdout)
    assert document["schema"] == 1
    assert document["summary"].keys() >= {
        *("instances", "failed", "train_reduction", "test_reduction", "test_reduction_ci"),
        "optimality_gap",
    }
    assert document["results"][0].keys() >= {
        *("instance", "engine", "params", "evaluations", "train_cost", "test_cost", "error"),
        *("baseline_train_cost", "baseline_test_cost", "train_reduction", "test_reduction"),
        *("optimal_cost", "optimality_gap"),
    }


def test_files_hold_every_row(run, tmp_path):
    files = ("--json", tmp_path / "all.json", "--csv", tmp_path / "all.csv")
    result = run("evaluate", "capped", "base-stock", "--suite", "transfer", "--sample", 70, *files)
    document = json.loads((tmp_path / "all.json").read_text())
    rows = list(csv.DictReader((tmp_path / "all.csv").read_text().splitlines()))
    costs = [row["test_cost"] for policy in document["policies"] for row in policy["results"]]
    assert [float(row["test_cost"]) for row in rows] == costs and len(rows) == 140
    assert [entry["policy"] for entry in document["ranking"]] == ["capped", "base-stock"]
    for groups in document["policies"][0]["breakdowns"].values():
        assert sum(group["instances"] for group in groups.values()) == 70
    assert "mean rank" in result.stdout


def test_a_name_stays_text(run, write):
    path = write(capped_source(), "=1+1\u202e.py")
    assert run("evaluate", path, *ONE, "--csv", "-").stdout.splitlines()[1].startswith("1,'=1+1")
    assert run("evaluate", path, *ONE).stdout.startswith("=1+1\\u202e on core")


def test_a_failure_gives_status_1_and_its_cause(run, write):
    result = run("evaluate", write(source_of("return pipeline_orders[3] + 1")))
    assert result.exit_code == 1
    assert "FAILED on 10 of 30" in result.stdout and "IndexError" in result.stdout


def test_warnings_are_shown_but_do_not_fail(run, write):
    path = write(source_of(annotated("size", 90, 0, 200).replace("= 90", "= 91"), "return size"))
    assert "91 is used" in " ".join(run("evaluate", path, *ONE).stdout.split())
    result = run("evaluate", path, *ONE, "--json", "-")
    assert result.exit_code == 0 and "91 is used" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--instance", "Poison_L2_CR2"], "Did you mean Poisson_L2_CR2"),
        (["--suite", "big"], "'core', 'transfer'"),
        (["--jobs", 0], "jobs=0"),
        (["--seed", -1], "seed=-1"),
        (["--sample", 0], "sample=0"),
        (["--test-paths", 10**9], "from 2 to 20,000"),
        (["--json", "no/such/folder.json"], "does not exist"),
        (["--json", "capped.py"], "would be overwritten"),
        (["--json", "-", "--csv", "-"], "different destinations"),
    ],
)
def test_bad_options(run, arguments, cause):
    result = run("evaluate", "capped", *arguments)
    assert result.exit_code == 2 and cause in result.stderr


@pytest.mark.parametrize("command", ["evaluate", "explain"])
def test_help_lists_every_option_once_under_a_heading(run, command):
    sections = dict(
        re.findall(r"^(\S.*):\n((?:  -.*\n|    .*\n)+)", run(command, "-h").stdout, re.M)
    )
    flags = {title: re.findall(r"^  (--\S+)", text, re.M) for title, text in sections.items()}
    declared = [p.opts[0] for p in main.commands[command].params if p.param_type_name == "option"]
    assert [flag for each in flags.values() for flag in each] == declared
    assert flags["Simulation"] == ["--engine", "--observe", "--orders"] and not flags["Other"]


def test_help_loads_nothing_heavy():
    # A sitecustomize may have imported some of them already.
    code = (
        "import sys; before = set(sys.modules); import aips_bench.cli; "
        "print({'numpy', 'numba', 'scipy'} & (set(sys.modules) - before))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize("policies", [["capped"], ["capped", "base-stock"]])
def test_the_figure_has_ranks_only_for_several_policies(run, tmp_path, policies):
    options = ("--suite", "transfer", "--sample", 16, "--plot", tmp_path / "figure.svg")
    assert run("evaluate", *policies, *options).exit_code == 0
    drawn = (tmp_path / "figure.svg").read_text()
    assert all(f"By {aspect}" in drawn for aspect in ("lead time", "demand group", "variability"))
    assert ("Mean rank" in drawn) == (len(policies) > 1)
