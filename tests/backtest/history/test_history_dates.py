from datetime import date

import pytest

from history.sales_files import dated, days, noted, sold

DAYS = ("2024-01-31", "2024-02-01", "2024-02-02")
WEEKS = ("2024-01-29", "2024-02-05", "2024-02-12")
MONTHS = ("2001-12-01", "2002-01-01", "2002-02-01")


def with_dates(text):
    dates = text.split("|")
    return dated(dates, a=range(1, len(dates) + 1))


@pytest.mark.parametrize(
    ("text", "period", "labels"),
    [
        *[
            (text, "day", DAYS)
            for text in (
                "31/01/2024|01/02/2024|02/02/2024",
                "1/31/2024|2/1/2024|2/2/2024",
                "31.01.24|01.02.24|02.02.24",
                "2024/1/31|2024/2/1|2024/2/2",
                "20240131|20240201|20240202",
                "45322|45323|45324.75",
                "31-Jan-24|01-Feb-24|02-Feb-24",
                "Wednesday, January 31st, 2024|Thu Feb 1 2024|2 février 2024",
                "2024年1月31日|2024年2月1日|2024年2月2日",
                "2024-01-31T23:30:00-05:00|2024-02-01 00:00:00.000Z|2/2/2024 1:05 PM",
            )
        ],
        ("2024-W05|2024W06|Week 7, 2024", "week", WEEKS),
        ("|".join(WEEKS), "week", WEEKS),
        ("202052|202053|202101", "week", ("2020-12-21", "2020-12-28", "2021-01-04")),
        *[
            (text, "month", MONTHS)
            for text in (
                "Dec-01|Jan-02|Feb-02",
                "Dezember 2001|Januar 2002|Februar 2002",
                "200112|200201|200202",
                "2001-12|2002M01|02/2002",
                "12.2001|01.2002|02.2002",
                "2001-12-31|2002-01-31|2002-02-28",
                "2001-12-03|2002-01-02|2002-02-01",
            )
        ],
        ("2023-Q4|2024-Q1|2024-Q2", None, ("2023-10-01", "2024-01-01", "2024-04-01")),
    ],
)
def test_spellings(read, text, period, labels):
    history = read(with_dates(text))
    assert (history.period, history.labels, sold(history)) == (period, labels, {"a": [1, 2, 3]})


def test_day_first_or_month_first(read, refusal):
    rows = with_dates("|".join(f"01/{n:02}/2024" for n in range(1, 13)))
    assert (
        "row 3, column 1 ('date'): '01/02/2024' could be 2024-02-01 (--date-order dmy) or "
        "2024-01-02 (--date-order mdy)"
    ) in refusal(rows)
    assert read(rows, date_order="dmy").period == "month"
    assert read(rows, date_order="mdy").period == "day"


def test_even_spacing_settles_the_order(read):
    history = read(with_dates("|".join(f"01/{n % 12 + 1:02}/{22 + n // 12}" for n in range(24))))
    assert (history.period, history.labels[-1]) == ("month", "2023-12-01")
    assert noted(history, "day first, the only order that spaces them evenly")


def test_six_digits_within_a_year_are_months_unless_weeks_are_asked_for(read):
    rows = with_dates("202405|202406|202407")
    assert read(rows).labels[0] == "2024-05-01" and noted(read(rows), "--period week")
    assert read(rows, period="week").labels == WEEKS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("13/01/2024|14/01/2024|01/15/2024", "row 4, column 1 ('date'): '01/15/2024' is no date"),
        ("2024-02-28|2024-02-30|2024-03-01", "row 3, column 1 ('date'): '2024-02-30' is no date"),
        ("soon|2024-02-28|2024-02-29", "row 2, column 1 ('date'): 'soon' is no date"),
        ("2024-02-28||2024-03-01", "row 3, column 1 ('date'): the date is missing"),
        ("Jan-30|Jan-31|Feb-01|Feb-02", "a day without a year"),
        ("30/1|31/1|1/2", "'30/1' is no date"),
        ("2024-01-30|2024-01-31|2024-02", "'2024-02' is a month, but"),
        ("2024-11-01|2024-12-01|13/01/2024|14/01/2024", "day and month swapped"),
        ("2024-01-01|2024-01-02|2024-01-03|2042-01-04", "between 2024-01-03 and 2042-01-04"),
        ("1904-01-01|2024-01-02|2024-01-03", "the limit is 100 years"),
    ],
)
def test_bad_dates(refusal, text, message):
    assert message in refusal(with_dates(text))


def test_missing_dates_are_zeros(read):
    history = read(with_dates("2024-01-01|2024-01-02|2024-01-05"))
    assert sold(history) == {"a": [1, 2, 0, 0, 3]} and noted(history, "2 days that the file lacks")


def test_weeks_with_one_date_astray_are_not_read_as_days(read, refusal):
    dates = days(6, step=7)
    dates[2] = date(2024, 1, 16)
    rows = dated(dates, a=[1, 2, 3, 4, 5, 6])
    assert "but for a few, such as 2024-01-16" in refusal(rows)
    assert "only 4 of the 40 days" in refusal(dated(days(4, step=13), a=[1] * 4, b=[2] * 4))
    assert sold(read(rows, period="week")) == {"a": [1, 2, 3, 4, 5, 6]}


def test_fortnights_are_periods(read, refusal):
    rows = dated(days(5, step=14), a=[1, 2, 3, 4, 5])
    assert (read(rows).period, sold(read(rows))) == (None, {"a": [1, 2, 3, 4, 5]})
    assert "periods of 2 weeks" in refusal(rows, period="week")


def test_hours_are_summed_to_days(read):
    history = read(with_dates("2024-01-01 09:00|2024-01-01 10:00|2024-01-02 09:00"))
    assert sold(history) == {"a": [3, 3]}


def test_summing_leaves_out_partial_periods(read):
    rows = dated(days(70, start=date(2024, 1, 3)), a=[1] * 70, late=[None] * 8 + [2] * 62)
    weekly = read(rows, period="week")
    assert sold(weekly) == {"a": [7] * 9, "late": [14] * 8}
    assert (weekly.labels[0], weekly.items[1].start) == ("2024-01-08", 1)
    assert noted(weekly, "5 days at the start and 2 days at the end")
    monthly = read(rows, period="month")
    assert (monthly.labels, sold(monthly)) == (("2024-02-01",), {"a": [29], "late": [58]})


def test_periods_are_not_split(refusal):
    assert "has weeks" in refusal(dated(days(9, step=7), a=[1] * 9), period="month")
    assert "has weeks" in refusal(dated(days(9, step=7), a=[1] * 9), period="day")
    assert "one whole month" in refusal(dated(a=[1] * 9), period="month")


def test_weekends_that_never_appear(read):
    rows = dated([day for day in days(28) if day.weekday() < 5], a=[2] * 20)
    assert sold(read(rows))["a"] == ([2] * 5 + [0] * 2) * 3 + [2] * 5
    assert noted(read(rows), "Nothing was ever sold on a Saturday or Sunday")
    dropped = read(rows, closed="drop")
    assert (sold(dropped), dropped.labels[5]) == ({"a": [2] * 20}, "2024-01-08")
    assert sold(read(rows, period="week")) == {"a": [10] * 4}


def mistyped(dates, wrong):
    return [day.replace(year=day.year - (at in wrong)) for at, day in enumerate(dates)]


@pytest.mark.parametrize("arrange", [list, reversed, sorted])
@pytest.mark.parametrize("start", [date(2023, 11, 1), date(2023, 5, 1)])
def test_last_years_number_on_the_first_days_of_january(refusal, arrange, start):
    dates = days((date(2024, 1, 5) - start).days, start=start)
    dates = list(arrange(mistyped(dates, range(len(dates) - 4, len(dates)))))
    rows = [str(at + 2) for at, day in enumerate(dates) if day < start]
    assert f"row {', '.join(rows)}: dates from 2023-01-0" in refusal(
        dated(dates, a=[1] * len(dates))
    )


def test_a_mistyped_year_that_lands_among_the_other_dates(refusal):
    dates = mistyped(days(500, start=date(2023, 1, 1)), (400, 401))
    assert "row 402, 403: dates from 2023-02-05" in refusal(dated(dates, a=[1] * 500))
    assert "row 402, 403:" in refusal([["date", "item", "qty"], *([day, "a", 1] for day in dates)])
    assert "column 402, 403:" in refusal([["item", *dates], ["a", *[1] * 500]])


def test_a_closed_season_and_a_file_sorted_by_item_have_no_mistyped_year(read):
    summers = days(150, start=date(2022, 5, 1)) + days(150, start=date(2023, 5, 1))
    assert sum(sold(read(dated(summers, a=[1] * 300)))["a"]) == 300
    rows = [[day, item, 1] for item in "abcdef" for day in days(366)]
    assert sold(read([["date", "item", "qty"], *rows])) == dict.fromkeys("abcdef", [1] * 366)
