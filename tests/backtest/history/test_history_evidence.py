"""Numbers are read as demand only on evidence. The files are shaped like well-known data sets."""

import json
import math
from collections import Counter
from datetime import date

import numpy as np
import pytest

from aips_bench.backtest.history.records import Reading
from aips_bench.errors import InputError
from history.sales_files import dated, days, noted, reasons, sold

RANDOM = np.random.default_rng(0)
DAYS = days(60, start=date(2023, 12, 4))
TEA, RICE = RANDOM.poisson([[40], [9]], (2, 60)).tolist()
PRICES = {"bun": 1.25, "soup": 4.5, "cake": 3.2}
LINES = [
    (day, str(RANDOM.choice(list(PRICES))), 1 + int(RANDOM.poisson(0.5)))
    for day in DAYS[:20]
    for _ in range(8)
]
WEATHER = [round(12 + 9 * math.sin(at / 9) + RANDOM.normal(0, 1), 1) for at in range(60)]


def daily(units):
    """What the till's lines add up to, with `units` of each line's quantity."""
    totals = Counter()
    for day, item, quantity in LINES:
        totals[item, day] += units(quantity)
    return {item: [totals[item, day] for day in DAYS[:20]] for item in PRICES}


NO_QUANTITIES = {
    "receipt": lambda at, day, item, n: 7000 + at // 2,
    "ticket of the day": lambda at, day, item, n: 1 + at % 8,
    "member": lambda at, day, item, n: 1000 + at * 7919 % 4001,
    "table": lambda at, day, item, n: 1 + at * at % 97 % 12,
    "price": lambda at, day, item, n: PRICES[item],
    "price in cents": lambda at, day, item, n: round(100 * PRICES[item]),
    "takings": lambda at, day, item, n: round(n * PRICES[item], 2),
    "takings in cents": lambda at, day, item, n: round(100 * n * PRICES[item]),
    "weekday": lambda at, day, item, n: day.isoweekday(),
    "year": lambda at, day, item, n: day.year,
    "weather": lambda at, day, item, n: round(WEATHER[at // 8]),
}


@pytest.mark.parametrize(
    ("name", "kind"),
    [("x", kind) for kind in NO_QUANTITIES]
    + [(name, kind) for name in ("Amount", "Sales") for kind in list(NO_QUANTITIES)[4:8]],
)
def test_a_till_roll_without_quantities_is_counted_on_request(read, refusal, name, kind):
    rows = [[*line[:2], NO_QUANTITIES[kind](at, *line)] for at, line in enumerate(LINES)]
    rows = [["Date", "Item", name], *rows]
    assert "Set --count-rows" in refusal(rows)
    assert sold(read(rows, count_rows=True)) == daily(lambda quantity: 1)


@pytest.mark.parametrize("name", ["Bottles", "Amount", "QTYSHIPPED", "unitssold"])
def test_the_quantities_of_a_till_roll_are_read(read, name):
    rows = [["Date", "Item", name, "Time"], *([*line, "09:30"] for line in LINES)]
    assert sold(read(rows)) == daily(lambda quantity: quantity)


def test_a_counted_row_with_a_bad_date_is_no_remark(read):
    rows = [["Date", "Item"], *(line[:2] for line in LINES), ["2023-12-32", "bun"], ["Total", 9]]
    history = read(rows, count_rows=True)
    assert set(sold(history)) == {"soup", "cake"}
    assert "'2023-12-32' is no date" in reasons(history, True)["bun"]


def test_receipt_numbers_are_no_periods(read, refusal):
    serial = date(1899, 12, 30)
    rows = [[700 + at, item, n, (day - serial).days] for at, (day, item, n) in enumerate(LINES)]
    assert sold(read([["BILL", "ITEM", "QTY", "BILLDATE"], *rows])) == daily(int)
    assert "Set --date-column" in refusal([["BILL", "ITEM", "QTY", "ON"], *rows])


def test_numbers_of_rows_are_no_quantities(refusal):
    rows = [
        [20 * at + n, day, item] for at, item in enumerate("ab") for n, day in enumerate(days(20))
    ]
    assert "'n' counts the rows" in refusal([["n", "date", "item"], *rows])


@pytest.mark.parametrize("form", ["%A", "%B", "%d:15"])
def test_weekdays_months_and_hours_are_no_items(read, form):
    rows = [["Date", "When", "Qty"], *([day, f"{day:{form}}", n] for day, _, n in LINES)]
    assert sold(read(rows)) == {"Qty": np.sum(list(daily(int).values()), axis=0).tolist()}


def panel(header, row):
    """Two stores by two departments by 30 weeks."""
    keys = [(store, dept) for store in (1, 2) for dept in (4, 7)]
    series = {key: [n * key[0] + key[1] for n in TEA[at : at + 30]] for at, key in enumerate(keys)}
    rows = [
        row(at, day, *key, series[key][at])
        for key in keys
        for at, day in enumerate(days(30, step=7))
    ]
    return [header.split(), *rows], {f"{s} / {d}": values for (s, d), values in series.items()}


def test_the_advice_names_the_columns_that_tell_series_apart(read, refusal):
    rows, expected = panel(
        "Store Dept Date Weekly_Sales Degrees Index",
        lambda at, day, store, dept, n: [store, dept, day, n, WEATHER[at], 150.05 + at / 10],
    )
    message = refusal(rows)
    assert "--item-column Store --item-column Dept --quantity-column Weekly_Sales." in message
    assert "--repeats" not in message
    assert sold(read(rows, item_column=["Store", "Dept"])) == expected


def test_stores_that_are_added_up_get_a_note(read):
    rows, expected = panel("date store item sales", lambda at, *cells: cells)
    history = read(rows)
    assert sold(history)["4"] == np.add(expected["1 / 4"], expected["2 / 4"]).tolist()
    assert noted(history, "--item-column store --item-column item keeps them apart")
    assert sold(read(rows, item_column=("store", "item"))) == expected


@pytest.mark.parametrize(
    "header", ["unique_id ds y fair warm", "ID DS Y FAIR WARM", "sku date sales fair warm"]
)
def test_features_beside_the_sales_are_no_rivals(read, header):
    rows, expected = panel(
        header, lambda at, day, s, d, n: [f"{s}/{d}", day, n, int(at % 9 == 4), WEATHER[at]]
    )
    assert list(sold(read(rows)).values()) == list(expected.values())


def test_codes_with_a_point_are_not_added_up(refusal):
    rows = [[day, code, 3] for day in DAYS for code in ("10.1", "10.2")]
    assert "Set --item-column ref" in refusal([["date", "ref", "qty"], *rows])


def test_a_row_for_each_product_and_store(read, refusal):
    rows = [["item_id", "dept", "store_id", *(f"d_{at}" for at in range(1, 6))]]
    keys = [(item, store) for store in ("N", "S") for item in "ab"]
    rows += [[item, "food", store, *TEA[at : at + 5]] for at, (item, store) in enumerate(keys)]
    assert "Use --item-column item_id --item-column store_id if" in refusal(rows)
    expected = {" / ".join(key): TEA[at : at + 5] for at, key in enumerate(keys)}
    assert sold(read(rows, item_column=["item_id", "store_id"])) == expected


COMPUTED = {
    "weekday": [day.weekday() for day in DAYS],
    "weekday from Sunday": [day.isoweekday() % 7 + 1 for day in DAYS],
    "weekend": [int(day.weekday() > 4) for day in DAYS],
    "week": [day.isocalendar().week for day in DAYS],
    "month": [day.month for day in DAYS],
    "year": [day.year for day in DAYS],
    "index": list(range(500, 560)),
    "takings": [round(2.45 * n, 2) for n in TEA],
    "normalised": [round((n - min(TEA)) / (max(TEA) - min(TEA)), 2) for n in TEA],
    "a week ago": [""] * 7 + TEA[:-7],
    "running total": np.cumsum(TEA).tolist(),
    "moving average": [""] * 7 + [round(np.mean(TEA[at : at + 7]), 2) for at in range(53)],
}


@pytest.mark.parametrize("kind", COMPUTED)
def test_a_column_that_follows_from_the_others_is_no_item(read, kind):
    rows = dated(DAYS, x=COMPUTED[kind], tea=TEA, rice=RICE)
    for layout in (rows, [["", *DAYS], *list(zip(*rows, strict=True))[1:]]):
        history = read(layout)
        assert sold(history) == {"tea": TEA, "rice": RICE}
        assert list(reasons(history, False)) == ["x"]
    assert list(sold(read(rows, item=["x"]))) == ["x"]


def test_takings_at_a_changing_price_are_no_item(read):
    price = [3 + at // 20 for at in range(60)]
    rows = dated(DAYS, tea=TEA, price=price, x=np.multiply(TEA, price))
    assert "computed from 'tea' and 'price'" in reasons(read(rows), False)["x"]
    assert sold(read(rows, exclude=["price"])) == {"tea": TEA}


def test_weekdays_are_found_without_dates(read):
    rows = [row[1:] for row in dated(tea=TEA, x=COMPUTED["weekday"])]
    assert sold(read(rows)) == {"tea": TEA}


@pytest.mark.parametrize(
    "others",
    [
        {"x": WEATHER},
        {"x": [199] * 25 + [249] * 35},
        {"x": np.cumsum(RICE[::-1])},
        {"list price": RICE},
        {"x": WEATHER, "z": RANDOM.random(60).round(2)},
    ],
)
def test_a_column_that_is_unlike_demand_is_asked_about(read, refusal, others):
    rows = dated(DAYS, tea=TEA, **others)
    advice = refusal(rows).partition("Use ")[2].replace("'", "")
    assert advice.startswith(" ".join(f"--exclude {name}" for name in others) + " or,")
    assert sold(read(rows, exclude=list(others))) == {"tea": TEA}


def test_receipt_numbers_are_not_the_last_item_left(refusal):
    rows = [["Date", "Till", "Bill"], *([line[0], "A", 700 + at] for at, line in enumerate(LINES))]
    assert "'Bill' only rises" in refusal(rows, repeats="sum")


def test_demand_of_every_kind_is_read_without_a_question(read):
    random, trend = np.random.default_rng(1), np.linspace(1, 4, 60)
    items = {
        "slow": random.poisson(0.1, 60),
        "growing": random.poisson(200 * trend),
        "weekly": random.poisson([30 * (day.weekday() + 1) for day in DAYS]),
        "by weight": random.gamma(9, 2, 60).round(2),
        "by the tonne": random.normal(9000 * trend, 400).round(2),
        "standing order": np.array([12 * (day.weekday() < 5) for day in DAYS]),
        "in packs": 6 * random.poisson(0.5, 60),
    }
    assert sold(read(dated(DAYS, **items))) == {name: x.tolist() for name, x in items.items()}


@pytest.mark.parametrize("choices", [{}, {"layout": "transposed"}, {"exclude": ["Scaled*"]}])
def test_weeks_followed_by_figures_about_them(read, choices):
    header = [
        "Code",
        *(f"W{n}" for n in range(9)),
        "MIN",
        "MAX",
        *(f"Scaled {n}" for n in range(9)),
    ]
    items = {"a": TEA[:9], "b": RICE[:9]}
    rows = [[k, *x, min(x), max(x), *(round(n / max(x), 2) for n in x)] for k, x in items.items()]
    history = read([header, *rows], **choices)
    assert sold(history) == items and noted(history, "Did not use 'MIN', 'MAX', 'Scaled 0'")


def test_statistics_beside_named_periods_are_no_periods(read):
    text = "Product,Price,spring,summer,autumn,Max / a,2,5,0,7,7"
    assert sold(read(text, layout="transposed")) == {"a": [5, 0, 7]}


def test_a_glob_excludes_items_or_else_columns(read):
    long = "date,item,qty sent,qty sold / 2024-01-01,dill,1,2 / 2024-01-01,a,3,4"
    assert sold(read(long, exclude=["d*", "* sent"])) == {"a": [4]}
    assert sold(read(dated(dill=[1, 2], a=[3, 4]), exclude=["d*"])) == {"a": [3, 4]}


def test_item_columns_are_stored_as_they_were_given():
    assert Reading(item_column="x").to_json() == {"item_column": "x"}
    assert Reading(item_column=["x"]) == Reading(item_column="x")
    several = Reading(item_column=("x", "z"), count_rows=True, header_row=0)
    assert Reading(**json.loads(json.dumps(several.to_json()))) == several
    with pytest.raises(InputError, match="takes the place of --quantity-column"):
        Reading(count_rows=True, quantity_column="x")


def test_zeros_after_the_last_sale_of_every_item_get_a_note(read):
    history = read(dated(a=[5, 7, 0, 0, 0], b=[1, 0, 2, 0, 0]))
    assert noted(history, "Nothing was sold in the last 2 days, from 2024-01-04")
    assert sold(history)["a"] == [5, 7, 0, 0, 0]
    assert not noted(read(dated(a=[5, 7, 0], b=[1, 0, 2])), "Nothing was sold")
