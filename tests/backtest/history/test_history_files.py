import io
import json
import zipfile
from dataclasses import fields
from datetime import datetime
from unittest.mock import Mock

import click
import pytest
import xlsxwriter
from click.testing import CliRunner

from aips_bench.backtest.history import grid, limits, workbook
from aips_bench.backtest.history.reading import read_history
from aips_bench.backtest.history.records import Reading
from aips_bench.cli.options.reading import reading_options, take_reading
from aips_bench.cli.reports.history import how_read
from aips_bench.errors import InputError
from history.sales_files import as_text, as_workbook, dated, days, noted, reasons, sold

ROWS = dated(a=[5, 0, 7], b=[1, 4, 2])


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("utf-8-sig", "Größe"),
        ("utf-16", "寿司"),
        ("utf-16-le", "Größe"),
        ("utf-32", "Größe"),
        ("cp1252", "Größe 5 €"),
        ("cp1251", "Молоко пастеризованное"),
    ],
)
def test_encodings(read, encoding, name):
    history = read(as_text(dated(**{name: [5, 0, 7]})).encode(encoding))
    assert sold(history) == {name: [5, 0, 7]}
    assert noted(history, "--encoding") == encoding.startswith("cp")


def test_the_encoding_can_be_given(read, refusal):
    content = "Łódź\n1\n2".encode("cp1250")
    assert list(sold(read(content, encoding="cp1250"))) == ["Łódź"]
    assert "row 1: this is not utf-8 text" in refusal(content, encoding="utf-8")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b",,\n,,\n", "is empty"),
        (b"date,a,b\n", "no rows of numbers"),
        (b"\x89PNG\r\n\x1a\n\0\0\0", "binary file"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "xls file"),
        (b"PK\x03\x04 cut short", "damaged workbook"),
        (b'{"sales": [1, 2, 3]}', "JSON"),
        (b'a,b\n1,2\n3,"4\n5,6\n', "row 3: a quotation mark is not closed"),
    ],
)
def test_files_that_are_no_table(refusal, content, message):
    assert message in refusal(content)


def test_paths_that_are_no_file(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(InputError, match="Cannot read"):
            read_history(path)


def test_workbook_cells(read):
    times = [datetime(2024, 1, day, 18, 30) for day in (1, 2, 3)]
    rows = dated(times, a=[1.234, 0, 7], error=[1, 2, "#DIV/0!"], stale=[1, 2, "=1+1"], x=[1, 2, 3])
    rows[0][4] = 42

    def pad(book):
        book["sales"]["E2"].number_format = "00000"

    history = read(as_workbook(pad, sales=[[], *rows]))
    assert sold(history) == {"a": [1.234, 0, 7], "00042": [1, 2, 3]}
    assert "row 5, column 3 ('error'): '#DIV/0!'" in reasons(history, True)["error"]
    assert "never calculated" in reasons(history, True)["stale"]


def test_a_zero_stored_for_a_formula_that_was_never_calculated(read):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for at, row in enumerate([["a", "b"], [5, 1], [0, "=2+2"], [7, 2]]):
            sheet.write_row(at, 0, row)
        sheet.write_formula("A4", "=3+4", value=7)
    history = read(content.getvalue())
    assert sold(history) == {"a": [5, 0, 7]}
    assert "row 3, column 2 ('b'): its formula was never calculated" in reasons(history, True)["b"]


def test_a_panic_of_the_workbook_reader_is_a_message_and_an_interrupt_is_not(refusal, monkeypatch):
    def fail_with(error):
        monkeypatch.setattr(workbook, "_grid", Mock(side_effect=error))
        return refusal(as_workbook(sales=ROWS))

    assert "a cell that cannot be read" in fail_with(type("PanicException", (BaseException,), {}))
    with pytest.raises(KeyboardInterrupt):
        fail_with(KeyboardInterrupt)


def test_sheets(read, refusal):
    one = read(as_workbook(cover=[["Sales", 2024]], empty=[], sales=ROWS))
    assert one.form == "xlsx, sheet 'sales'" and noted(one, "--sheet")
    two = as_workbook(north=ROWS, south=dated(c=[1, 2, 3, 9]))
    assert "Choose one of 'north', 'south' with --sheet" in refusal(two)
    assert sold(read(two, sheet="South")) == sold(read(two, sheet="2")) == {"c": [1, 2, 3, 9]}
    assert "no sheet 'west'" in refusal(two, sheet="west")
    assert "has no sheets" in refusal(ROWS, sheet="north")


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(InputError, match="100,000,001 bytes, and the limit is 100,000,000"):
        read_history(tmp_path / "big.csv")


def test_small_files_that_would_fill_the_memory(refusal):
    stray = as_workbook(lambda book: book["sales"].cell(1_000_000, 16_000, 1), sales=ROWS)
    assert "16,000,000,000 cells" in refusal(stray)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("xl/workbook.xml", "")
        archive.infolist()[0].file_size = limits.MAX_UNPACKED_BYTES + 1
    assert "bytes when unpacked" in refusal(packed.getvalue())
    assert "cells, and the limit" in refusal("a;b\n" + "1;2\n" * 3000 + ";" * 9000)
    sparse = [["date", "item", "qty"], *([day, at, 1] for at, day in enumerate(days(4000)))]
    assert "16,000,000 values (items times periods)" in refusal(sparse)
    assert "999,999,999 periods" in refusal("period,a / 1,1 / 2,1 / 999999999,1")


@pytest.mark.parametrize(
    "choices",
    [{"period": "year"}, {"item": [1]}, {"sheet": 1}, {"encoding": "hex"}, {"header_row": -1}],
)
def test_choices_are_checked(choices):
    with pytest.raises(InputError, match=f"{next(iter(choices))}="):
        Reading(**choices)


def test_flags_become_a_reading_that_survives_json():
    taken = []

    @click.command()
    @reading_options
    def command(**choices):
        taken.append((take_reading(choices), choices))

    CliRunner().invoke(command, [])
    CliRunner().invoke(command, ["--item", "a", "--item", "b*", "--date-order", "DMY"])
    reading = Reading(item=("a", "b*"), date_order="dmy")
    assert taken == [(Reading(), {}), (reading, {})]
    assert len(command.params) == len(fields(Reading))
    assert Reading(**json.loads(json.dumps(reading.to_json()))) == reading


def test_the_report_is_short_and_safe_and_the_json_complete(read):
    items = {f"\x1b[2Jpart {at}": [1, "x" if at % 2 else "", 3] for at in range(400)}
    history = read(dated(**items))
    report = how_read(history)
    assert "3 days, 2024-01-01 to 2024-01-03" in report and "Items: 200" in report
    assert "Could not read 195 more" in report and "\x1b" not in report
    assert len(report.splitlines()) < 25 and max(map(len, report.splitlines())) <= 100
    document = json.loads(json.dumps(history.to_json()))
    assert (document["schema"], document["items"], len(document["skipped"])) == (1, 200, 200)


def test_too_many_cells(refusal, monkeypatch):
    assert "cells, and the limit is 20,000,000" in refusal("a;b\n" + "1;2\n" * 10_000_001)
    monkeypatch.setattr(grid, "MAX_TEXTS", 5)
    assert "different cells, and the limit is 5" in refusal(ROWS)


def test_one_stray_byte_does_not_spoil_utf8(read):
    history = read("Größe,Käse,caf".encode() + b"\xe9\n1,2,3\n4,0,1")
    assert list(sold(history)) == ["Größe", "Käse", "café"] and noted(history, "a few bytes")
