import csv

from aips_bench.tables import Markdown, Table

MARKUP = "=a|<b>[x](y)\x1b[31m"


def test_text_stays_text_in_every_output():
    table = Table([{"Name": MARKUP, "Cost": -1.5}], left=["Name"])
    assert "\\x1b[31m" in table.to_terminal() and "\x1b" not in table.to_terminal()
    row = table.to_markdown().splitlines()[2]
    assert row.count("|") == 3 and not set("<[") & set(row)
    assert "<b>" not in table.to_html() and "&lt;b&gt;" in table.to_html()
    assert list(csv.reader(table.to_csv().splitlines()))[1] == [f"'{MARKUP}", "-1.5"]
    assert table.to_json() == [{"Name": MARKUP, "Cost": -1.5}]


def test_a_header_stays_text():
    table = Table([{"a": 1}], {"a": MARKUP})
    assert "\x1b" not in table.to_terminal() and "<b>" not in table.to_html()


def test_people_see_the_columns_and_files_hold_every_key():
    rows = [{"name": Markdown("[a](b)"), "ci": (-0.001, 2), "count": 1200, "gap": None, "x": 0.125}]
    columns = {"name": "Name", "ci": "Interval", "count": "Count", "gap": "Gap"}
    assert Table(rows, columns, left=["name"]).to_markdown().splitlines() == [
        "| Name | Interval | Count | Gap |",
        "|---|--:|--:|--:|",
        "| [a](b) | 0.00 to 2.00 | 1,200 | - |",
    ]
    assert Table([{"a": 0.125}, {"b": None}], {"a": "A"}).to_csv() == "a,b\n0.125,\n,\n"


def test_a_wide_table_wraps_its_names_only_on_request():
    name = "n" * 110
    table = Table([{"Name": name, "Cost": 1.0, "Values": "x=1 " * 40}], left=["Name", "Values"])
    assert name in table.to_terminal()
    text = table.to_terminal(wrap_names=True)
    assert max(map(len, text.splitlines())) <= 100
    assert (text.count("n"), text.count("x=1")) == (110, 40)
