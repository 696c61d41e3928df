import json

import pytest
from support import capped_source, source_of

from aips_bench import InputError, check, parse_policy
from aips_bench.simulation.system import System


def test_a_sound_policy_passes(run):
    result = run("check", "capped", "hybrid")
    assert result.exit_code == 0 and "target (items), credit_decay, " in result.stdout


def test_a_warning_fails(run, write):
    result = run("check", write(capped_source().replace("cap = 110", "cap = 111")))
    assert result.exit_code == 1 and "policy.py:3:" in result.stdout


def test_an_error_at_some_lead_time_fails(run, write):
    path = write(source_of("return pipeline_orders[3]"))
    found = checked(run, path)
    assert not found["passed"] and "lead time 2" in found["errors"][0]
    assert run("check", path, "--lead-time", 4).exit_code == 0


def test_an_error_that_needs_the_shorter_pipeline_after_the_arrival(run, write):
    path = write(source_of("return pipeline_orders[1]"))
    assert checked(run, path)["passed"]
    for more in ((), ("--suite", "core"), ("--lead-time", 2)):
        found = checked(run, path, "--observe", "after-arrival", *more)
        (error,) = found["errors"]
        assert "lead time 2, observe after-arrival" in error and "core" not in found["suites"]


def test_a_refusal_does_not_hide_the_other_files(run, write):
    result = run("check", write("import os"), "capped")
    assert (
        result.exit_code == 2 and "import of os" in result.stderr and "capped: ok" in result.stdout
    )


def asking(names, line):
    return source_of(line).replace("pipeline_orders)", f"pipeline_orders, {names})", 1)


def by_age(line):
    return asking("stock_by_age", line)


def checked(run, *arguments):
    (found,) = json.loads(run("check", *arguments, "--json", "-").stdout)["checks"]
    return found


def test_a_policy_is_tried_where_its_inputs_are_offered(run):
    found = checked(run, "bsp-low-ew")
    assert found["passed"] and found["suites"] == ["perishable"]
    assert found["inputs"] == ["on_hand_inventory", "pipeline_orders", "stock_by_age"]
    assert found["systems"][0].startswith("lead time 0, shelf life 3") and len(found["systems"]) < 6
    report = run("check", "bsp-low-ew", "--lead-time", 7).stdout
    assert "lead time 7, shelf life 3" in report and "can run on: perishable" in report

    refused = run("check", "bsp-low-ew", "--suite", "core")
    assert refused.exit_code == 2 and "suites that offer it are: perishable" in refused.stderr


def test_a_suite_is_tried_at_its_shortest_lists(run, write):
    path = write(source_of("return pipeline_orders[0]"))
    found = checked(run, path)
    assert found["passed"] and "core" in found["suites"] and "perishable" not in found["suites"]
    (error,) = checked(run, path, "--suite", "perishable")["errors"]
    assert "lead time 0" in error

    path = write(by_age("return 4 - stock_by_age[1]"))
    suite = write(
        "schema = 1\nlead_times = [1, 3]\npenalties = [9]\nshelf_lives = [6, 2, 4]\n"
        '[[demand]]\nname = "P"\nfamily = "poisson"\ngrid = { mean = [5] }\n',
        "mine.toml",
    )
    assert checked(run, path)["passed"]
    (error,) = checked(run, path, "--suite", suite)["errors"]
    assert "lead time 1, shelf life 2" in error


def test_a_window_is_tried_after_its_history(run, write):
    path = write(asking("recent_demand", "return recent_demand[-200]"))
    found = checked(run, path)
    assert "IndexError" in found["errors"][0] and "history 28" in found["errors"][0]
    assert found["suites"] == []
    assert checked(run, path, "--history", 300, "--lead-time", 1)["passed"]
    path = write(asking("recent_demand", "return recent_demand[-301]"))
    assert not checked(run, path, "--history", 300, "--lead-time", 1)["passed"]


def test_a_rule_that_asks_for_the_season_is_tried_with_and_without_one(run, write):
    path = write(asking("season_length", "return [9][season_length - 1]"))
    (error,) = checked(run, path, "--lead-time", 2)["errors"]
    assert "season 7" in error
    assert checked(run, path, "--lead-time", 2, "--season", 1)["passed"]


def test_inputs_that_no_bundled_suite_offers_together(run, write):
    path = write(
        asking("recent_demand, stock_by_age", "return recent_demand[-1] + stock_by_age[0]")
    )
    found = checked(run, path, "--lead-time", 1)
    assert found["passed"] and found["suites"] == [] and "history 28" in found["systems"][0]
    assert "No bundled suite offers all" in run("evaluate", path).stderr


def test_given_systems():
    systems = [System(0, 1.0, 5.0, warm_up=500, shelf_life=m, capacity=9) for m in (1, 2, 2)]
    found = check(parse_policy(by_age("return stock_by_age[0]")), systems=systems)
    assert len(found.systems) == 2 and len(found.errors) == 1 and "shelf life 1" in found.errors[0]
    with pytest.raises(InputError, match="at least one"):
        check("capped", systems=[])
    with pytest.raises(InputError, match="not both"):
        check("capped", [1], systems=systems)


def test_bad_choices_of_systems(run):
    for more, words in ((["cor"], "core, transfer"), (["core", "--lead-time", 1], "not both")):
        result = run("check", "capped", "--suite", *more)
        assert result.exit_code == 2 and words in result.stderr
