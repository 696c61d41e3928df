"""Every refusal says what to do, and doing it gives the right reading."""

import ast
import re
import shlex
import traceback
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import click
import pytest

from aips_bench.backtest import history as package
from aips_bench.cli.options.reading import reading_options, take_reading
from aips_bench.errors import InputError
from history.sales_files import as_workbook, dated, days, sold

A = {"a": [5, 0, 7]}
AB = {"a": [5, 0, 7], "b": [1, 4, 2]}
CLEAN = "date,a / 2024-01-01,5 / 2024-01-02,0 / 2024-01-03,7"
LONG = "date,item,qty / 2024-01-01,a,5 / 2024-01-03,a,7"
ACROSS = "item,2024-01,2024-02,2024-03 / a,5,0,7"
BY_YEAR = "item,year,Jan,Feb,Mar / a,2024,5,0,7"
BOOK = as_workbook(sales=dated(**A))
NOISE = [7, 3, 9, 4, 4, 12, 6, 2, 8, 5, 11, 3, 6, 9]
SHOPS = [(day, shop, n * shop) for shop in (1, 2) for day, n in zip(days(14), NOISE, strict=True)]
BY_SHOP = {str(shop): [n * shop for n in NOISE] for shop in (1, 2)}
TILL = [(f"{day} 09:{at}{n}", "ab"[n]) for at, day in enumerate(days(6)) for n in (0, 1)]
WEEKS = [*days(5, step=7), date(2024, 2, 6)]


@dataclass
class Case:
    """`advice` is in the message. It is the flags to add, unless the file or `then` changes."""

    content: object
    advice: str
    expected: dict
    given: str = ""
    edited: object = None
    then: str | None = None


def edit(content, advice, edited=CLEAN, expected=A):
    return Case(content, advice, expected, edited=edited, then="")


def drop(content, flags, advice=None, expected=A):
    return Case(content, advice or f"Leave out {flags.split()[0]}", expected, flags, then="")


def with_dates(text):
    return dated(text.split("|"), **A)


def too_long_a_duration(book):
    book["sales"]["B2"] = 5e12
    book["sales"]["B2"].number_format = "[h]:mm"


CASES = [
    # The file
    edit(b"\xd0\xcf\x11\xe0", "Save it as plain xlsx or CSV", BOOK),
    edit(b"date,a\n\0\0", "Save it as CSV"),
    edit(b"\x89PNG\r\n\x1a\n\0\0\0", "Save it as CSV"),
    edit('{"a": [5, 0, 7]}', "Save it as CSV"),
    edit("sep=: / a:b / 5:1", "Use commas"),
    edit('a,b / 1,2 / 3,"4 / 5,6', "a quotation mark is not closed"),
    edit(b"PK\x03\x04", "Save it again", BOOK),
    edit(BOOK.replace(b"xl/workbook.xml", b"xl/otherone.xml"), "save it as xlsx", BOOK),
    edit(as_workbook(too_long_a_duration, sales=dated(**A)), "formatted as a date or a duration"),
    edit("", "is empty"),
    edit("date,a", "no rows of numbers"),
    drop(CLEAN, "--sheet x"),
    Case(CLEAN.encode("utf-16").replace(b" \0/\0 \0", b"\n\0"), "Set --encoding", A,
         "--encoding ascii", then="--encoding utf-16"),
    Case(as_workbook(x=dated(**AB), y=dated(**AB)), "'x', 'y' with --sheet", AB, then="--sheet y"),
    Case(BOOK, "--sheet may be: 'sales'", A, "--sheet x", then="--sheet sales"),
    Case("5,1 / 0,4 / 7,2", "--decimal comma", {"column 1": [5.1, 0.4, 7.2]}),
    edit("period,a / 1,1 / 2,1 / 999999999,1", "Shorten it"),
    # Rows and columns
    Case("4711;4712 / 5;1 / 0;4 / 7;2", "--header-row 1", {"4711": AB["a"], "4712": AB["b"]}),
    drop(CLEAN, "--header-row 9", "--header-row 9 is an empty row"),
    edit(f"{CLEAN},200", "Put quotation marks"),
    Case("date,item,n,n / 2024-01-01,a,1,5 / 2024-01-03,a,1,7", "or --quantity-column 4", A,
         "--quantity-column n", then="--quantity-column 4"),
    Case(LONG, "none of 'date', 'item'", A, "--item-column x", then="--item-column item"),
    Case(CLEAN, "matches none of 'a'", A, "--item x", then="--item a"),
    drop(LONG, "--item-column qty --quantity-column qty", "need a column each"),
    drop(CLEAN, "--blanks drop", "Leave it out"),
    drop(LONG, "--time-order oldest-first", "Leave it out"),
    drop(ACROSS, "--exclude '2024*'", "--exclude"),
    # The layout
    Case("a,5,0,7 / b,1,4,2", "--layout transposed", AB),
    Case("x,1,2,3,4 / 70,5,0,7,1 / 90,1,4,2,2", "--layout transposed",
         {"70": [5, 0, 7, 1], "90": [1, 4, 2, 2]}),
    Case("Week,2022,2023 / 1,5,1 / 2,0,4 / 3,7,2", "--layout wide",
         {"2022": AB["a"], "2023": AB["b"]}),
    Case("Year,P1,P2,P3 / 2022,5,1,3 / 2023,0,4,3", "--layout wide",
         {"P1": [5, 0], "P2": [1, 4], "P3": [3, 3]}),
    edit("date,Qty,Qty / 2024-01-01,5,1", "Keep one column for each item"),
    edit("a,b / Total,5 / Total,7", "totals only"),
    edit(f"{BY_YEAR} / ,2024,1,4,2", "Fill it in", f"{BY_YEAR} / b,2024,1,4,2", AB),
    edit(BY_YEAR.replace("2024", "224"), "is no year. Fix it", BY_YEAR),
    Case(f"{BY_YEAR} / a,2024,1,1,1", "--repeats sum", {"a": [6, 1, 8]}),
    Case("item,S 1,S 2,S 3,T 1,T 2,T 3 / a,5,0,7,9,9,8", "--exclude 'T *'", A),
    Case("item,1,2,3,T1,T2,T3 / a,9,9,8,5,0,7", "--exclude 1 --exclude 2 --exclude 3", A),
    Case("item,Jan-98,x,Feb-98,z,Mar-98 / a,5,9,0,9,7", "--exclude x --exclude z", A),
    # Items and quantities
    Case([["date", "outlet's no", "sales"], *SHOPS],
         "--item-column 'outlet'\"'\"'s no' --quantity-column sales", BY_SHOP),
    Case([["date", "outlet", "cups"], *SHOPS], "--item-column outlet --quantity-column cups",
         BY_SHOP),
    Case([["week", "outlet", "cups"], *((day.day, *rest) for day, *rest in SHOPS)],
         "--item-column outlet --quantity-column cups", BY_SHOP),
    Case([["when", "item"], *TILL], "--count-rows", {"a": [1] * 6, "b": [1] * 6}),
    Case([["when", "what", "paid", "tip"], *((*row, 2.5, 0.5) for row in TILL)],
         "or --count-rows", {"a": [1] * 6, "b": [1] * 6},
         then="--item-column what --count-rows"),
    edit("date,item,qty / 2024-01-01,,5 / 2024-01-03,,7", "fill down a name", LONG),
    Case(dated(Sales=AB["a"], TV=AB["b"]), "--item Sales", {"Sales": AB["a"]}),
    Case(dated(Sales=AB["a"], TV=AB["b"]), "--item '*'", {"Sales": AB["a"], "TV": AB["b"]}),
    Case(dated(a=NOISE, each=[2.5] * 14), "--exclude each", {"a": NOISE}),
    Case(dated(a=NOISE, b=[2.5] * 14), "--item '*'", {"a": NOISE, "b": [2.5] * 14}),
    Case("a,b,a,b / 5,1,2,3 / 0,4,6,1", "--repeats keep",
         {"a (1)": [5, 0], "b (1)": [1, 4], "a (2)": [2, 6], "b (2)": [3, 1]}),
    Case("a,b,a,b / 5,1,2,3 / 0,4,6,1", "--repeats sum", {"a": [7, 6], "b": [4, 5]}),
    Case(dated(a=[-5, -1, -7]), "--returns sales", {"a": [5, 1, 7]}),
    Case(dated(a=[5, "none sold", 7]), "--text zero", A),
    Case(dated(a=[5, "1.250", 7]), "--decimal point", {"a": [5, 1.25, 7]}),
    Case(dated(price=AB["a"]), "--item reads it", {"price": AB["a"]}, then="--item price"),
    # Dates
    Case("x,y,a / 2024-01-01,2024-02-01,5 / 2024-01-03,2024-02-09,7", "--date-column x", A),
    Case("n,item,qty / 1,a,5 / 3,a,7", "Set --date-column", A, then="--date-column n"),
    Case(with_dates("01/02/2024|02/02/2024|03/02/2024"), "--date-order dmy", A),
    Case(with_dates("24-Jan-01|24-Jan-02|24-Jan-03"), "--date-order ymd", A),
    Case(dated(["2024-01-11", "2024-01-12", "13/01/2024"], **A), "--date-order dmy", A),
    Case(with_dates("first|second|third"), "--time-order oldest-first", A),
    Case("Week,a / 3 weeks ago,5 / 2 weeks ago,0 / 1 week ago,7", "--time-order oldest-first", A),
    drop(CLEAN, "--time-order newest-first"),
    edit(with_dates("2024-01-30|2024-01-31|2024-02"), "is a month, but"),
    edit(with_dates("Jan-30|Jan-31|Feb-01"), "Write years in four digits"),
    edit(with_dates("13/01/2024|14/01/2024|01/15/2024"), "Fix it"),
    edit(with_dates("2024-02-28|2024-02-30|2024-03-01"), "Fix it"),
    edit(with_dates("1904-01-01|2024-01-02|2024-01-03"), "mistyped date"),
    edit(with_dates("2024-01-01|2024-01-02|2042-01-03"), "Correct the year"),
    edit("item,202401,202402,202403,202404,202400 / a,5,0,7,1,1", "is no date", ACROSS),
    edit("Month,a / Jan,5 / Fbe,0 / Mar,7", "Fix it", "Month,a / Jan,5 / Feb,0 / Mar,7"),
    edit("week,item,qty / 52,a,5 / 1,a,0 / 2,a,7", "Add a column named year",
         "year,week,item,qty / 2023,52,a,5 / 2024,1,a,0 / 2024,2,a,7"),
    edit("year,period,item,qty / 2023,12,a,5 / 2024,12,a,7", "Name it week or month",
         "year,month,item,qty / 2023,12,a,5 / 2024,12,a,7", {"a": [5, *[0] * 11, 7]}),
    Case(f"{CLEAN} / 2024-01-03,2", "--repeats sum", {"a": [5, 0, 9]}),
    Case("item,2024-01,2024-02,2024-02 / a,5,1,2", "--repeats sum", {"a": [5, 3]}),
    Case("a / 5 /  /  /  /  / 7 / 1", "--blanks zero", {"a": [5, 0, 0, 0, 0, 7, 1]}),
    Case("a / 5 /  /  /  /  / 7 / 1", "--blanks drop", {"a": [5, 7, 1]}),
    Case(dated(days(2, step=5), a=[5, 7], b=[1, 2]), "--blanks zero",
         {"a": [5, 0, 0, 0, 0, 7], "b": [1, 0, 0, 0, 0, 2]}),
    Case(dated(WEEKS, a=NOISE[:6]), "--period week", {"a": NOISE[:6]}),
    drop(dated(days(4, step=14), a=NOISE[:4]), "--period week", expected={"a": NOISE[:4]}),
    drop(ACROSS, "--period day"),
    drop(CLEAN, "--period month"),
]  # fmt: skip


@click.command()
@reading_options
def command():
    pass


def choices(flags):
    return take_reading(command.make_context("", shlex.split(flags)).params).to_json()


def refused(read, case):
    with pytest.raises(InputError) as caught:
        read(case.content, **choices(case.given))
    return caught.value


@pytest.mark.parametrize("case", CASES, ids=lambda case: re.sub(r"\W+", " ", case.advice).strip())
def test_following_the_advice_gives_the_right_reading(read, case):
    assert case.advice in str(refused(read, case))
    flags = case.advice if case.then is None else case.then
    assert sold(read(case.edited or case.content, **choices(flags))) == case.expected


def test_every_refusal_has_a_case(read):
    frames = (traceback.extract_tb(refused(read, case).__traceback__)[-1] for case in CASES)
    reached = {(Path(frame.filename).name, frame.lineno) for frame in frames}
    missed = [
        f"{path.name}:{node.lineno}"
        for path in Path(package.__file__).parent.glob("*.py")
        if path.name not in ("frames.py", "item_table.py", "records.py")  # They check no file.
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Raise)
        and re.match(r"raise (?!csv|ValueError|InputError\(f.Cannot read)", ast.unparse(node))
        and (path.name, node.lineno) not in reached
    ]
    assert missed == []
