"""Pivot tables, subtotals, and periods that have labels in place of dates."""

import calendar
from datetime import timedelta

import pytest

from history.sales_files import as_workbook, dated, days, noted, reasons, sold

MONTHS = list(calendar.month_abbr)[1:]
A = [at * at % 17 + 1 for at in range(24)]
B = [at * 5 % 11 + 1 for at in range(24)]
WEEKS = days(24, step=7)


def turned(rows):
    return [list(row) for row in zip(*rows, strict=True)]


@pytest.mark.parametrize("labels", [MONTHS * 2, [*range(1, 13)] * 2, range(1, 25)])
def test_quarters_among_months_are_subtotals(read, labels):
    rows = [["Month", "a"]]
    for at, label in enumerate(labels):
        rows += [[label, A[at]]] + [[f"Q{at % 12 // 3 + 1}", sum(A[at - 2 : at + 1])]] * (
            at % 3 // 2
        )
    assert sold(read(rows)) == {"a": A} and noted(read(rows), "8 rows of totals")


def test_quarters_in_the_long_layout(read):
    text = "month,item,qty / 1,a,5 / 2,a,1 / 3,a,2 / Q1,a,8 / 4,a,7"
    assert sold(read(text)) == {"a": [5, 1, 2, 7]}


@pytest.mark.parametrize("years", [(0, 1), (1, 0)])
def test_months_under_their_year(read, years):
    rows = [["Row Labels", "Sum of Qty"]]
    for year in years:
        own = A[12 * year : 12 * year + 12]
        rows += [[2022 + year, sum(own)], *zip(MONTHS, own, strict=True)]
    history = read(as_workbook(sales=[*rows, ["Grand Total", sum(A)]]))
    assert (sold(history), history.skipped) == ({"Sum of Qty": A}, ())
    assert history.labels[0] == "2022-01-01"


def test_periods_numbered_like_years_are_kept(read):
    assert sold(read([["period", "a"], *([1880 + at, A[at]] for at in range(24))])) == {"a": A}


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    "labels",
    [
        [f"{day} - {day + timedelta(6)}" for day in WEEKS],
        [f"{day}/{day + timedelta(6)}" for day in WEEKS],
        [f"{day:w/c %d/%m/%Y}" for day in WEEKS],
        [f"{day:Week ending %d %b %Y}" for day in WEEKS],
        [f"{day:%b %d} - {day + timedelta(6):%b %d, %Y}" for day in WEEKS],
        [f"FY{23 + at // 12} P{at % 12 + 1}" for at in range(24)],
        [f"P{at % 12 + 1} FY{23 + at // 12}" for at in range(24)],
        [f"Wk {(at + 40) % 52 + 1}" for at in range(24)],
        MONTHS * 2,
    ],
)
def test_labels_tell_the_order(read, labels, step):
    rows = [["Period", "a", "b"], *turned([labels, A, B])[::step]]
    assert sold(read(rows)) == sold(read(turned(rows), layout="transposed")) == {"a": A, "b": B}


def test_an_order_in_doubt_is_refused(read, refusal):
    ago = [["Week", "a"], *([f"{24 - at} weeks ago", A[at]] for at in range(24))]
    assert "from '24 weeks ago' to '1 weeks ago', do not show the order" in refusal(ago)
    assert sold(read(ago, time_order="oldest-first")) == {"a": A}
    assert "--time-order" in refusal([["Month", "a"], *([month, 1] for month in sorted(MONTHS))])
    assert "--time-order" in refusal("Period,a / FY24 P1,1 / FY24 P2,2 / FY23 P1,3 / FY23 P2,4")
    assert sold(read("a / 7 / 0 / 5", time_order="newest-first")) == {"a": [5, 0, 7]}
    assert "Leave out --time-order" in refusal(dated(a=A), time_order="newest-first")


@pytest.mark.parametrize(
    "text",
    [
        "Month,a / Oct,1 / Dec,2 / Feb,3 / Mar,4",
        "Month,a / Mar,4 / Feb,3 / Dec,2 / Oct,1",
        "Week,a / 50,1 / 52,2 / 2,3 / 3,4",
        "Item,Oct,Dec,Feb,Mar / a,1,2,3,4",
    ],
)
def test_months_and_weeks_that_are_absent_are_zeros(read, text):
    assert sold(read(text)) == {"a": [1, 0, 2, 0, 3, 4]}


@pytest.mark.parametrize("form", ["%G-%V", "%V/%G"])
def test_weeks_written_like_months(read, form):
    rows = [["Week", "a"], *([f"{day:{form}}", n] for day, n in zip(WEEKS, A, strict=True))]
    across = [["Item", *turned(rows)[0][1:]], ["a", *A]]
    assert read(rows).labels == read(across).labels == tuple(map(str, WEEKS))
    assert read(rows[:7]).labels == tuple(map(str, WEEKS[:6]))
    assert sold(read(rows)) == sold(read(across)) == {"a": A}


@pytest.mark.parametrize(
    "text", ["Year,Week,a / 2022,52,1 / 2022,53,1", "date,a / 2022-W52,1 / 2022-W53,1 / 2023-W01,1"]
)
def test_week_53_of_a_year_without_one(refusal, text):
    assert "Weeks must be ISO weeks" in refusal(text)


def test_years_one_way_and_months_the_other(read):
    rows = [["Year", *MONTHS], [2023, *A[12:]], [2022, *A[:12]]]
    months_down = [["Month", 2023, 2022], *turned(rows)[1:]]
    for history in (read(rows), read(months_down)):
        assert (history.layout, sold(history)) == ("by-year", {"sales": A})
        assert (history.labels[0], history.labels[-1]) == ("2022-01-01", "2023-12-01")
    assert list(sold(read(months_down, layout="wide"))) == ["2023", "2022"]
    fiscal = read([["Year", *MONTHS[3:], *MONTHS[:3]], *rows[1:]])
    assert (sold(fiscal), fiscal.labels[0]) == ({"sales": A}, "1")


def test_a_row_for_each_item_and_year(read, refusal):
    rows = [["Item", "Year", *MONTHS, "Total"], ["a", 2022, *A[:12], 1], ["a", 2023, *A[12:], 1]]
    rows += [["b", 2022, *B[:12], 1], ["b", 2023, *B[12:18], *[""] * 6, 1], ["Total", "", 9]]
    assert sold(read(rows)) == {"a": A, "b": B[:18]}
    assert "row 7, column 3 ('Jan'): the item has this month" in refusal([*rows, rows[1]])


@pytest.mark.parametrize(
    "text",
    [
        "Week,2022,2023 / 1,5,1 / 2,0,4 / 3,7,2",
        "Item,Year,W1,W2,W3 / a,2022,5,0,7 / a,2023,1,4,2",
    ],
)
def test_years_by_weeks_are_refused(refusal, text):
    assert "Give each period one row or column" in refusal(text)


@pytest.mark.parametrize("step", [1, -1])
def test_groups_among_items_are_subtotals(read, step):
    both, oil = [a + b for a, b in zip(A, B, strict=True)], A[::-1]
    items = [("Dry", both), ("a", A), ("b", B), ("Liquids", oil), ("oil", oil)][::step]
    history = read(turned(dated(**dict(items))))
    assert sold(history) == {"a": A, "b": B, "oil": oil}
    assert set(reasons(history, False)) == {"Dry", "Liquids"}


def test_items_that_add_up_by_chance_stay(read):
    items = {"a": [1, 0, 1], "b": [1, 0, 0], "c": [0, 0, 1], "d": [4, 5, 6], "e": [4, 5, 6]}
    assert sold(read(dated(**items))) == items


def test_empty_lines_in_a_single_column(read, refusal):
    zeros = [n * (at % 3 != 1) for at, n in enumerate(A)]
    blanks = [["a"], *([n] if n else [] for n in zeros)]
    for content in (blanks, as_workbook(sales=blanks)):
        assert "row 3 is empty, one of 8 such rows" in refusal(content)
        assert sold(read(content, blanks="zero")) == {"a": zeros}
        assert sold(read(content, blanks="drop")) == {"a": [n for n in zeros if n]}
    lines = ["a", *map(str, A)]
    assert sold(read("\n\n".join(lines))) == {"a": A}
    assert sold(read("\n".join([*lines[:5], "", *lines[5:9], "", *lines[9:]]))) == {"a": A}
    assert sold(read("a / 5 /  / 7", blanks="zero")) == {"a": [5, 0, 7]}
