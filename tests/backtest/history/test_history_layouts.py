import pytest

from history.sales_files import dated, days, noted, reasons, sold

AB = {"a": [5, 0, 7], "b": [1, 4, 2]}
ROWS = "2024-01-01,5,1 / 2024-01-02,0,4 / 2024-01-03,7,2"
LONG = "2024-01-01,a,5 / 2024-01-01,b,1 / 2024-01-02,b,4 / 2024-01-03,a,7 / 2024-01-03,b,2"


@pytest.mark.parametrize(
    "text",
    [
        f"date,a,b / {ROWS}",
        f",a,b / {ROWS}",
        f"Sales, all shops /  / date,a,b / {ROWS}",
        f"Exported,2024-02-01 / Rows,3 / date,a,b / {ROWS}",
        f"# made by the till / date,a,b / {ROWS} / # end",
        f",Fruit,Fruit / date,a,b / {ROWS}",
        f"date,a,b / ,pcs,kg / {ROWS}",
        f"date,a,b / -,(kg),(m) / {ROWS}",
        f"date,a,b / ,-,- / {ROWS}",
        f"date,a,b / {ROWS} / Total,12,7",
        f"date,a,b / {ROWS} /  / Source: the till,,",
        f"```csv / date,a,b / {ROWS} / ```",
        "date,a,b / 2024-01-01,5,1 / date,a,b / 2024-01-02,0,4 / ,, / 2024-01-03,7,2",
        "date,a,b / 2024-01-03,7,2 / 2024-01-02,0,4 / 2024-01-01,5,1",
        "a,b,when / 5,1,2024-01-01 / 0,4,2024-01-02 / 7,2,2024-01-03",
        "date,a,b, / 2024-01-01,5,1, / 2024-01-02,0,4, / 2024-01-03,7,2,",
        ",date,year,day,a,b / 0,2024-01-01,2024,Mon,5,1 / 1,2024-01-02,2024,Tue,0,4 / "
        "2,2024-01-03,2024,Wed,7,2",
        "date,a,b,Total / 2024-01-01,5,1,6 / 2024-01-02,0,4,4 / 2024-01-03,7,2,9",
        "year,month,day,a,b / 2023,12,31,5,1 / 2024,1,1,0,4 / 2024,1,2,7,2",
        "Year,Month,a,b / 2024,Jan,0,4 / 2023,Dec,5,1 / 2024,Feb,7,2",
        "year,week,a,b / 2020,53,5,1 / 2021,1,0,4 / 2021,2,7,2",
        "a,b / 5,1 / 0,4 / 7,2",
        "a b / 5  1 / 0  4 / 7  2",
        "sep=| / a|b / 5|1 / 0|4 / 7|2",
        ",a,b / 0,5,1 / 1,0,4 / 2,7,2",
        "week,a,b / 3,7,2 / 2,0,4 / 1,5,1",
        "week,a,b / 51,5,1 / 52,0,4 / 1,7,2",
        "period,a,b / P1,5,1 / P2,0,4 / P3,7,2 / Total,12,7",
        "month,a,b / Nov,5,1 / Dec,0,4 / Jan,7,2",
        "year,a,b / 2021,5,1 / 2022,0,4 / 2023,7,2",
    ],
)
def test_wide(read, text):
    history = read(text)
    assert (history.layout, sold(history), reasons(history, True)) == ("wide", AB, {})


@pytest.mark.parametrize(
    "text",
    [
        "part,Jan-98,Feb-98,Mar-98 / a,5,0,7 / b,1,4,2",
        "Sales / ,Mar-02,Feb-02,Jan-02 / a,7,0,5 / b,2,4,1",
        "item,1,2,3 / a,5,0,7 / b,1,4,2",
        "thing,Week 1,Week 2,Week 3 / a,5,0,7 / b,1,4,2",
        "sku,Nov,Dec,Jan / a,5,0,7 / b,1,4,2",
        "sku,202311,202312,202401 / a,5,0,7 / b,1,4,2",
        "sku,45292,45299,45306 / a,5,0,7 / b,1,4,2",
        "group,thing,2024-W01,2024-W02,2024-W03 / x,a,5,0,7 / x,b,1,4,2",
        "sku,price,2024-02,2024-03,Q1,2024-04,Total / a,9,5,0,5,7,12 / b,9,1,4,5,2,7 / "
        "Total,,6,4,10,9,19",
    ],
)
def test_transposed(read, text):
    history = read(text)
    assert (history.layout, sold(history), reasons(history, True)) == ("transposed", AB, {})


@pytest.mark.parametrize(
    "text",
    [
        f"date,item,quantity / {LONG}",
        f"ds,unique_id,y / {LONG}",
        f"when,what,many / {LONG}",
        LONG,
        f"date,item,quantity / {LONG} / Total,,19",
        "week,sku,qty / 1,a,5 / 3,a,7 / 1,b,1 / 2,b,4 / 3,b,2",
        "Store,Date,Product,Price,Units,Sales / n,2024-01-01 09:00,a,2,3,6 / "
        "s,2024-01-01 23:59,a,2,2,4 / n,2024-01-01 10:00,b,2,1,2 / n,2024-01-02 10:00,b,2,4,8 / "
        "s,2024-01-03 00:00,a,2,7,14 / s,2024-01-03 10:00,b,2,2,4",
    ],
)
def test_long(read, text):
    history = read(text)
    assert (history.layout, sold(history), history.skipped) == ("long", AB, ())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("5 / 0 / 7", {"column 1": [5, 0, 7]}),
        ("1 / 2 / 3 / 4", {"column 1": [1, 2, 3, 4]}),
        (",x / 0,5 / 1,0 / 2,7", {"x": [5, 0, 7]}),
        (",x / 2024-01-01,5 / 2024-01-02,0 / 2024-01-03,7", {"x": [5, 0, 7]}),
        ("5,0,7,2", {"row 1": [5, 0, 7, 2]}),
        ("My shop /  / sales / 5 /  / 0 / 7", {"sales": [5, 0, 7]}),
        ("kilos / 5,5 / 0,25 / 7,5", {"kilos": [5.5, 0.25, 7.5]}),
        ("5,5 / 0 / 7,25", {"column 1": [5.5, 0, 7.25]}),
        ("sales / 1 200 / 980 / 1 100", {"sales": [1200, 980, 1100]}),
        ("1,5 / 2,0 / 3,7", {"column 2": [5, 0, 7]}),
        ("2024-01-01,5 / 2024-01-02,0 / 2024-01-03,7", {"column 2": [5, 0, 7]}),
        ("date,qty / 2024-01-01,2 / 2024-01-01,3 / 2024-01-03,7", {"qty": [5, 0, 7]}),
        ("date,Total / 2024-01-01,5 / 2024-01-02,0 / 2024-01-03,7", {"Total": [5, 0, 7]}),
        ("a / 5 / 1 / 7 / 2 / 3 / 18", {"a": [5, 1, 7, 2, 3]}),
    ],
)
def test_one_item(read, text, expected):
    assert sold(read(text)) == expected


@pytest.mark.parametrize(
    "text",
    [
        f"date,007,7 / {ROWS}",
        "week,007,7 / 1,5,1 / 2,0,4 / 3,7,2",
        'sku,2024-01,2024-02,2024-03 / ="007",5,0,7 / 7,1,4,2',
        "date,sku,qty / " + LONG.replace("a", "007").replace("b", "7"),
    ],
)
def test_codes_stay_text(read, text):
    assert sold(read(text)) == {"007": AB["a"], "7": AB["b"]}


def test_numbered_items_are_not_periods(read):
    history = read("week,P1,P2,P3 / 1,5,1,0 / 2,0,4,0 / 3,7,2,3")
    assert (history.period, sold(history)["P1"]) == ("week", AB["a"])


@pytest.mark.parametrize(
    ("text", "message", "choices", "expected"),
    [
        ("4711;4712 / 5;1 / 0;4 / 7;2", "--header-row 1", {"header_row": 1}, [5, 0, 7]),
        ("5,1 / 0,4 / 7,2", "--separator comma", {"separator": "comma"}, [5, 0, 7]),
        ("5,1 / 0,4 / 7,2", "--decimal comma", {"decimal": "comma"}, [5.1, 0.4, 7.2]),
        ("a,5,0,7 / b,1,4,2", "--layout transposed", {"layout": "transposed"}, [5, 0, 7]),
        (
            "date,a / 2024-01-01,5 / 2024-01-02,1 / 2024-01-02,2",
            "row 4, column 1 ('date'): '2024-01-02' is also in row 3",
            {"repeats": "sum"},
            [5, 3],
        ),
        (
            "sku,2024-01,2024-02,2024-02 / a,5,1,2",
            "row 1, column 4: '2024-02' is also in column 3",
            {"repeats": "sum"},
            [5, 3],
        ),
        (
            "date,item,in,out / 2024-01-01,a,9,5 / 2024-01-02,a,9,3",
            "--quantity-column",
            {"quantity_column": "OUT"},
            [5, 3],
        ),
        (
            "date,x,z / 2024-01-01,11,5 / 2024-01-01,12,9 / 2024-01-02,11,3",
            "--item-column",
            {"item_column": "2"},
            [5, 3],
        ),
        (
            "date,plu,qty / 2024-01-01,11,5 / 2024-01-01,12,9 / 2024-01-02,11,3",
            "'plu' could name the item",
            {"item_column": "plu"},
            [5, 3],
        ),
        (
            "ordered,sent,a / 2024-01-01,2024-01-09,5 / 2024-01-02,2024-01-08,3",
            "--date-column",
            {"date_column": "sent"},
            [3, 5],
        ),
        (
            "sku,Jan-98,Fbe-98,Feb-98,Mar-98 / a,5,9,0,7",
            "column 3: 'Fbe-98' is no date",
            {"exclude": ["Fbe-98"]},
            [5, 0, 7],
        ),
    ],
)
def test_what_is_open_is_refused_and_the_flag_settles_it(
    read, refusal, text, message, choices, expected
):
    assert message in refusal(text)
    assert read(text, **choices).items[0].quantities.tolist() == expected


def test_ragged_rows(read, refusal):
    shifted = "date,a,b / 2024-01-01,5,1 / 2024-01-02,1,200,4 / 2024-01-03,7,2"
    assert "row 3 has more cells than the header" in refusal(shifted)
    assert "row 3 has more cells" in refusal(shifted.replace(" / ", ", / ") + ",")
    short = read("date,a,b / 2024-01-01,5,1 / 2024-01-02,4 / 2024-01-03,7,2")
    assert sold(short)["b"] == [1, 0, 2] and noted(short, "1 short row as blank, first in row 3")
    long = read(f"date,item,qty / {LONG} / 2024-01-02,a,1,200")
    assert list(sold(long)) == ["b"] and "row 7 has more cells" in reasons(long, True)["a"]


def test_week_numbers_of_two_years_are_not_added_up(refusal):
    assert "row 4, column 1 ('week'): the numbers start again" in refusal(
        "week,item,qty / 51,a,1 / 52,a,1 / 1,a,1"
    )


def test_a_bad_row_of_the_long_layout_costs_only_its_item(read):
    history = read(f"date,item,qty / {LONG} / 2024-02-30,a,1 / 2024-01-02,,3")
    assert sold(history) == {"b": AB["b"]}
    assert "row 7, column 1 ('date'): '2024-02-30' is no date" in reasons(history, True)["a"]
    assert "row 8, column 2 ('item')" in reasons(history, True)["(no name)"]


def test_repeated_names(read):
    text = "date,a,b,a / 2024-01-01,5,1,1 / 2024-01-02,0,4,2"
    assert "column 2, column 4" in reasons(read(text), True)["a"]
    assert sold(read(text)) == {"b": [1, 4]}
    assert sold(read(text, repeats="sum")) == {"a": [6, 2], "b": [1, 4]}


def test_flags_are_left_out_and_slow_movers_kept(read):
    shut = [int(at % 10 == 3) for at in range(40)]
    rare = [(1 - shut[at]) * (at % 9 == 0) for at in range(40)]
    bread = [0 if closed else 20 for closed in shut]
    rows = dated(bread=bread, zu=shut, is_sunny=[0, 1] * 20, holiday_mug=rare, has_bean=bread)
    assert list(sold(read(rows))) == ["bread", "holiday_mug", "has_bean"]
    assert list(reasons(read(rows), False)) == ["zu", "is_sunny"]
    assert sold(read(rows, item=["is_sunny"])) == {"is_sunny": [0, 1] * 20}


def test_a_name_with_total_in_it_must_add_up_to_be_one(read):
    items = {**AB, "Fruit total": [6, 4, 9], "Total Care": [1, 1, 3]}
    assert list(sold(read(dated(**items)))) == ["a", "b", "Total Care"]


def test_items_are_chosen_by_name_and_then_by_glob(read, refusal):
    rows = dated(days(2), **{"a*": [1, 2], "ab": [3, 4], "b[1]": [5, 6], "b1": [7, 9]})
    assert list(sold(read(rows, item=["b[1]", "a*"]))) == ["a*", "b[1]"]
    assert list(sold(read(rows, item=["a?"], exclude=["ab"]))) == ["a*"]
    assert "--item 'c' matches none of 'a*', 'ab'" in refusal(rows, item=["c"])
    assert "--exclude 'c' matches none" in refusal(rows, exclude=["c"])


def test_spellings_of_one_name_in_the_long_layout(read):
    text = "date,item,qty / 2024-01-01,TEA.,5 / 2024-01-02,Tea,1 / 2024-01-03,Tea,7"
    assert sold(read(text)) == {"Tea": [5, 1, 7]} and noted(read(text), "'TEA.' as 'Tea'")
    assert sold(read(text, repeats="keep")) == {"TEA.": [5], "Tea": [1, 7]}


def test_items_are_not_added_up_for_want_of_names(read, refusal):
    text = "date,item,qty / 2024-01-01,,5 / 2024-01-01,,1"
    assert "row 2, column 2 ('item'): the item has no name" in refusal(text)
    assert sold(read(text.replace(",,", ",NA,"))) == {"NA": [6]}


def test_items_whose_names_sound_like_time(read):
    items = {"S": [1, 4, 2], "T": [5, 0, 7], "Medjool date": [3, 1, 2], "Date syrup": [1, 2, 3]}
    assert sold(read(dated(**items))) == sold(read([row[1:] for row in dated(**items)])) == items
    assert list(sold(read(dated(t=[1, 2, 3], a=[5, 0, 7])))) == ["a"]
