import click
import openpyxl
import pytest
from click.testing import CliRunner
from exported import CORPUS, imported, rule_of

from aips_bench import load_policy
from aips_bench.cli.options.export import export_options, write_exports
from aips_bench.errors import InputError

CAPPED = load_policy("capped")
BOTH = ("--export-python", "rules.py", "--export-xlsx", "rules.xlsx")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def export(*arguments, rules=None, work=lambda: click.echo("worked")):
    @click.command()
    @export_options
    def command(export_python, export_xlsx):
        work()
        write_exports([rule_of(CAPPED)] if rules is None else rules, export_python, export_xlsx)

    return CliRunner().invoke(command, arguments, catch_exceptions=False)


def orders(folder):
    module = imported((folder / "rules.py").read_bytes())
    sheet = openpyxl.load_workbook(folder / "rules.xlsx", data_only=True)["Orders"]
    return module.order_quantity("item", 0, [0, 0]), sheet["B5"].value


def test_an_untouched_export_is_replaced(tmp_path):
    assert export(*BOTH).stdout == "worked\n" and orders(tmp_path) == (110, 110)
    module = tmp_path / "rules.py"
    module.write_bytes(module.read_bytes().replace(b"\n", b"\r\n"))
    export(*BOTH, rules=[rule_of(CAPPED, (600, 7))])
    assert orders(tmp_path) == (7, 7)


def type_stock(path):
    book = openpyxl.load_workbook(path)
    book["Orders"]["C5"] = 12
    book.save(path)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("rules.py", lambda path: path.write_text(CAPPED.source)),
        ("rules.py", lambda path: path.write_text(path.read_text().replace("110.0", "90.0"))),
        ("rules.xlsx", type_stock),
        ("rules.xlsx", lambda path: openpyxl.Workbook().save(path)),
        ("rules.xlsx", lambda path: path.write_text("date,sold\n")),
    ],
)
def test_any_other_file_is_kept_and_no_work_is_done(tmp_path, name, change):
    export(*BOTH)
    change(tmp_path / name)
    before = (tmp_path / name).read_bytes()
    result = export(*BOTH)
    assert (result.exit_code, result.stdout) == (2, "")
    assert f"{name} would be overwritten" in result.stderr
    assert (tmp_path / name).read_bytes() == before


def test_a_file_that_appears_during_the_work_is_kept(tmp_path):
    with pytest.raises(InputError, match="would be overwritten"):
        export(*BOTH, work=lambda: (tmp_path / "rules.py").write_text("mine"))
    assert (tmp_path / "rules.py").read_text() == "mine" and (tmp_path / "rules.xlsx").exists()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        (".", "is a folder"),
        ("sales.csv", "does not end in .xlsx"),
        ("-", "does not end in .xlsx"),
        ("missing/rules.xlsx", "does not exist"),
        ("x" * 300 + ".xlsx", "Cannot write"),
    ],
)
def test_a_bad_destination_is_refused_before_the_work(name, message):
    result = export("--export-xlsx", name)
    assert (result.exit_code, result.stdout) == (2, "") and message in result.stderr


def test_a_rule_without_a_formula_is_reported_and_still_exported(tmp_path):
    policy = next(p for p in CORPUS if p.name == "open_loop_add_batches")
    result = export(*BOTH, rules=[rule_of(policy)])
    assert result.exit_code == 0 and "has no formula" in result.stderr
    assert orders(tmp_path) == (700, "#N/A")


def test_with_no_rule_nothing_is_written(tmp_path):
    assert "no rule was tuned" in export(*BOTH, rules=[]).stderr
    assert not list(tmp_path.iterdir())
