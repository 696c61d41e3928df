import pytest

from history.sales_files import as_text, dated, noted, reasons, sold


def with_cell(cell, separator=",", other=2):
    return as_text(dated(a=[1, cell, 3], b=[4, other, 6]), separator)


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1\u00a0234,5", 1234.5),
        ("1'234", 1234),
        ("1.234.567", 1234567),
        ("12,34,567", 1234567),
        ("0,125", 0.125),
        ("1234,567", 1234.567),
        ("1.2E+3", 1200),
        ("\uff11\uff12", 12),
        (" +7 ", 7),
        ("-", 0),
    ],
)
def test_numbers(read, cell, value):
    assert sold(read(with_cell(cell, ";")))["a"] == [1, value, 3]


@pytest.mark.parametrize(
    ("cell", "other", "decimal", "value"),
    [
        ("1,234", "2.5", None, 1234),
        ("1,234", "2,5", None, 1.234),
        ("1.234", "2,5", None, 1234),
        ("1.234", "2.5", None, 1.234),
        ("1.234", "2", "comma", 1234),
        ("1,234", "2", "comma", 1.234),
    ],
)
def test_other_cells_or_the_flag_settle_the_decimal_mark(read, cell, other, decimal, value):
    history = read(with_cell(cell, ";", other), decimal=decimal, item=["a"])
    assert sold(history) == {"a": [1, value, 3]}


@pytest.mark.parametrize("marked", ["1,047", "1.047"])
def test_an_items_own_hundreds_show_that_a_mark_is_for_thousands(read, marked):
    history = read(as_text(dated(a=[950, marked, 0], b=[4, 2, 6]), ";"))
    assert sold(history)["a"] == [950, 1047, 0] and noted(history, f"Read {marked} as 1047")


@pytest.mark.parametrize(
    "items",
    [
        {"a": [2, "1.047", 3], "b": [950, 900, 990]},
        {"a": [950, "1.047", 2400], "b": [4, 2, 6]},
        {"a": [950, "1.047", "1,047"], "b": [4, 2, 6]},
    ],
)
def test_sizes_that_prove_nothing_settle_nothing(read, items):
    assert "--decimal" in reasons(read(as_text(dated(**items), ";")), True)["a"]


def test_one_column_of_quoted_thousands(read):
    assert sold(read('tea\n"1,199"\n"2,300"\n"1,000"\n')) == {"tea": [1199, 2300, 1000]}


def test_an_open_decimal_mark_is_not_guessed(read):
    history = read(with_cell("1,234", ";"), text="zero")
    assert reasons(history, True) == {
        "a": "row 3, column 2 ('a'): '1,234' is 1234 with --decimal point, and 1.234 with "
        "--decimal comma"
    }
    assert "--decimal" in reasons(read(with_cell("1.234")), True)["a"]
    assert "does not fit" in reasons(read(with_cell("1,5", ";", "2.5")), True)["a"]
    between_commas = read(with_cell("1,234"))
    assert sold(between_commas)["a"][1] == 1234 and noted(between_commas, "Read 1,234 as 1234")


@pytest.mark.parametrize(
    "cell", ["about 5", "NaN", "n/a", "inf", "#DIV/0!", "5%", "$5", "2²", "1_000", "1,2,3", "TRUE"]
)
def test_text_costs_only_its_item(read, cell):
    history = read(with_cell(cell))
    assert list(sold(history)) == ["b"]
    assert f"row 3, column 2 ('a'): {cell!r} is not a number" in reasons(history, True)["a"]
    fixed = read(with_cell(cell), text="zero")
    assert sold(fixed)["a"] == [1, 0, 3] and noted(fixed, "1 text cell as zero")


@pytest.mark.parametrize("cell", ["1e999", "4006381333931"])
def test_huge_numbers(read, cell):
    assert "is above 1e+12" in reasons(read(with_cell(cell)), True)["a"]


@pytest.mark.parametrize("cell", ["-2", "(2)", "2-", "\u22122"])
def test_returns(read, cell):
    text = f"date,item,qty / 2024-01-01,a,5 / 2024-01-01,a,{cell} / 2024-01-02,a,{cell} / "
    text += "2024-01-02,b,1"
    netted = read(text)
    assert sold(netted)["a"] == [3, 0] and noted(netted, "Netted 2 returns")
    assert noted(netted, "Raised 1 period")
    assert sold(read(text, returns="ignore"))["a"] == [5, 0]
    assert "row 3, column 3 ('qty')" in reasons(read(text, returns="skip"), True)["a"]


def test_blanks(read):
    rows = dated(a=["", "NA", 2, "", 0, ""], b=[1, 2, 3, 4, 5, 9], c=[""] * 6)
    history = read(rows)
    assert (sold(history)["a"], history.items[0].start) == ([2, 0, 0], 2)
    assert noted(history, "1 blank between") and noted(history, "end early for 1 item")
    assert reasons(history, False) == {"c": "it has no numbers"}
    assert sold(read(rows, ends="zero"))["a"] == [0, 0, 2, 0, 0, 0]
    assert "row 5, column 2 ('a'): it is blank" in reasons(read(rows, blanks="skip"), True)["a"]
    across = read([list(row) for row in zip(*rows, strict=True)], blanks="skip")
    assert "row 2, column 5" in reasons(across, True)["a"]


def test_a_pivot_table_has_blanks_for_its_zeros(read):
    rows = dated(a=["", 2, "", "", 1, "", ""], b=[1, "", 3, "", "", 9, ""])
    assert sold(read(rows))["a"] == [0, 2, 0, 0, 1, 0]
    assert sold(read(rows, ends="trim"))["a"] == [2, 0, 0, 1]


def test_fractions_do_not_depend_on_the_order_of_rows(read):
    rows = [["2024-01-01", "a", part] for part in (0.1, 0.2, 0.3)]
    assert sold(read(rows)) == sold(read(rows[::-1])) == {"a": [0.6]}


def test_a_file_with_no_good_item_is_refused_with_the_cause(refusal):
    assert "row 3, column 1 ('a'): 'x' is not a number" in refusal("a / 1 / x / 3")
