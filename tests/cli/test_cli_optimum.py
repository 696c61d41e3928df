import json
import shutil

import pytest

from aips_bench.files import data_folder
from aips_bench.optimum import solver, stored
from aips_bench.registry import suites

ONE = ("--suite", "classic", "--instance", "Poisson_L2_CR4")


@pytest.fixture
def table(tmp_path, monkeypatch):
    """A copy of the stored optima, which commands use in place of the real ones."""
    shutil.copytree(data_folder("instances"), tmp_path / "instances")
    monkeypatch.setattr(suites, "data_folder", lambda name: tmp_path / name)
    stored.optima.cache_clear()
    yield tmp_path / "instances" / "classic_optima.json"
    stored.optima.cache_clear()


def test_json_holds_the_optimum_and_its_checks(run):
    (row,) = json.loads(run("optimum", *ONE, "--widen", "--json", "-").stdout)["results"]
    costs = [row[f"{kind}_cost"] for kind in ("optimal", "widened", "stored")]
    assert costs == pytest.approx([4.40] * 3, abs=0.005)


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (("--instance", "Exponential_*"), ["Exponential_L4_CR2", "states", "200,000,000"]),
        (("--suite", "transfer"), ["10,064", "--instance"]),
        (("--suite", "transfer", "--instance", "beta*", "--write"), ["not stored for transfer"]),
    ],
)
def test_refusals_come_before_any_work(run, monkeypatch, args, words):
    monkeypatch.setattr(solver, "solve", lambda *args: pytest.fail("It began to solve."))
    result = run("optimum", *args)
    assert result.exit_code == 2
    assert all(word in result.stderr for word in words)


def test_write_fixes_one_record_and_keeps_the_rest(run, table):
    sound = json.loads(table.read_text())["optima"]
    table.write_text(
        table.read_text().replace('"Poisson_L2_CR4": {"cost": 4', '"Poisson_L2_CR4": {"cost": 9')
    )
    assert "9.39" in run("optimum", *ONE, "--write").stdout
    fixed = json.loads(table.read_text())["optima"]
    cost = sound.pop("Poisson_L2_CR4")["cost"]
    assert fixed.pop("Poisson_L2_CR4")["cost"] == pytest.approx(cost)
    assert fixed == sound


def test_a_damaged_table_is_named(run, table):
    table.write_text("{")
    result = run("optimum", *ONE)
    assert result.exit_code == 2 and "classic_optima.json is damaged" in result.stderr


def test_the_report_tells_gaps_from_bounds(run):
    names = ("--instance", "Geometric_L2_CR39", "--instance", "Geometric_L8_CR39")
    lines = run("evaluate", "capped", *names, "--jobs", 1).stdout.splitlines()
    assert max(map(len, lines)) <= 100
    assert any(line.startswith("Optimality gap") and "1 solved of 2" in line for line in lines)
    assert ["<" in line for line in lines if line.startswith("Geometric")] == [False, True]


def test_a_suite_file_is_solved_as_far_as_it_can_be(run, tmp_path):
    file = tmp_path / "classic.toml"
    demand = '[[demand]]\nfamily = "poisson"\ngrid = { mean = [5] }'
    grid = "lead_times = [2, 20]\npenalties = [14]\norder_costs = [5]"
    file.write_text(f"schema = 1\n{grid}\n{demand}")
    document = json.loads(run("optimum", "--suite", file, "--json", "-").stdout)
    (row,) = document["results"]
    assert (row["optimal_cost"], row["stored_cost"]) == (pytest.approx(11.46, abs=0.005), None)
    assert document["skipped"] == ["Poisson_L20_CR14"]
    assert "Poisson_L20_CR14 is too large" in run("optimum", "--suite", file).stdout
    file.write_text(file.read_text().replace("2, 20", "20"))
    assert run("optimum", "--suite", file).exit_code == 2


def test_a_suite_files_optima_hold_only_for_its_content(run, tmp_path):
    file, beside = tmp_path / "core.toml", tmp_path / "core.optima.json"
    demand = '[[demand]]\nfamily = "poisson"\ngrid = { mean = [5] }'
    file.write_text(f"schema = 1\nlead_times = [1, 2, 4]\npenalties = [4]\n{demand}")

    def evaluate():
        return run("evaluate", "base-stock", "--suite", file, "--jobs", 1, "--json", "-")

    def column(key):
        return [result[key] for result in json.loads(evaluate().stdout)["results"]]

    assert column("optimal_cost") == [None] * 3
    for lead_time in (1, 2):
        run("optimum", "--suite", file, "--instance", f"*_L{lead_time}_*", "--write")
    assert column("optimal_cost")[:2] == pytest.approx([4.04, 4.40], abs=0.01)
    assert column("optimality_gap")[:2] == pytest.approx([3.0, 5.5], abs=0.5)
    assert column("lower_bound")[2] == pytest.approx(4.40, abs=0.01)

    loaded, text = suites.load_suite(file), beside.read_text()
    beside.write_text(text.replace('"gap_costs": [', '"gap_costs": [1, '))
    assert "core.optima.json is damaged" in evaluate().stderr
    assert len(stored.optima.__wrapped__(loaded)) == 2, "A worker must not need the file."

    beside.write_text(text)
    file.write_text(f"holding_cost = 2\n{file.read_text()}")
    assert column("optimal_cost") == [None] * 3
    assert "core.optima.json is not for this content" in evaluate().stderr
    run("optimum", "--suite", file, "--instance", "*_L1_*", "--write")
    assert [cost is None for cost in column("optimal_cost")] == [False, True, True]
