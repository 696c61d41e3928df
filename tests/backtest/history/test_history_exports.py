"""Exports of tills and ledgers, which hold more than dates, items and units sold."""

import pytest

from history.sales_files import as_workbook, dated, days, noted, reasons, sold

AB = {"a": [5, 3, 7, 8, 2, 6], "b": [1, 4, 2, 9, 3, 3]}
SALES = [(day, name, AB[name][at]) for at, day in enumerate(days(6)) for name in AB]


def beside(units, other):
    return [["Date", "Item", other, units], *([day, name, 99, n] for day, name, n in SALES)]


@pytest.mark.parametrize(
    ("units", "other"),
    [
        *[("Sales", f"{word} Qty") for word in ("Return", "Refund", "Forecast", "Backorder")],
        *[("Sales", name) for name in ("Qty (returned)", "Units in stock", "Unit price", "PO No")],
        *[(name, "Sales") for name in ("Items Sold", "QtyInvoiced", "Units Ordered", "Qty (kg)")],
        ("Demand", "Pack Qty"),
        ("Sales (units)", "Sales ($)"),
        ("Net items sold", "Gross sales"),
        ("Bottles", "Revenue"),
    ],
)
def test_the_units_sold_are_found(read, units, other):
    history = read(beside(units, other))
    assert sold(history) == AB and noted(history, f"did not use {other!r}")


@pytest.mark.parametrize(
    ("units", "other"),
    [
        ("Cases", "Sales"),
        ("Kg", "Amount"),
        ("Stock sold", "Sales"),
        ("Bottles", "Sales ($)"),
        ("Sales", "Pack Qty"),
        ("Qty Out", "Qty In"),
        ("Qty Shipped", "Qty Ordered"),
    ],
)
def test_two_columns_that_could_be_the_units_are_refused(read, refusal, units, other):
    rows = beside(units, other)
    assert f"{other!r}, {units!r} could hold the quantity. Set --quantity-column" in refusal(rows)
    assert sold(read(rows, quantity_column=units)) == AB


@pytest.mark.parametrize("name", ["Return Qty", "Sales (EUR)"])
def test_returns_or_money_alone_are_not_the_units(refusal, name):
    assert f"The numbers are in {name!r}" in refusal([["Date", "Item", name], *SALES])


@pytest.mark.parametrize("other", ["Stock", "Value", "Sales", "Refund Qty"])
def test_other_figures_of_one_item_are_no_items(read, other):
    history = read(dated(Units=AB["a"], **{other: AB["b"]}))
    assert sold(history) == {"Units": AB["a"]} and list(reasons(history, False)) == [other]


@pytest.mark.parametrize(
    ("header", "other"),
    [
        (("Name", "Lineitem sku"), lambda at, name: f"#{1000 + at // 2}"),
        (("Product", "Variant SKU"), lambda at, name: "Shirt"),
        (("Lineitem name", "Lineitem sku"), lambda at, name: f"The {name}"),
        (("Item description", "Item No"), lambda at, name: "renamed" if at == 0 else name * 2),
        (("Order status", "Stock line"), lambda at, name: "paid"),
        (("Category", "Product title"), lambda at, name: "Food"),
    ],
)
def test_the_item_is_found(read, header, other):
    rows = [[day, other(at, name), name, n] for at, (day, name, n) in enumerate(SALES)]
    assert sold(read([["Day", *header, "Qty"], *rows])) == AB


@pytest.mark.parametrize(
    "header", [("Item", "Material"), ("Item", "Description"), ("Name", "What")]
)
def test_columns_of_names_that_cut_across_each_other_are_refused(read, refusal, header):
    mark = "Customer " * (header[0] == "Name")
    rows = [[day, f"{mark}{at % 3}0", name, n] for at, (day, name, n) in enumerate(SALES)]
    rows = [["Date", *header, "Qty"], *rows]
    assert f"{header[0]!r}, {header[1]!r} could name the item" in refusal(rows)
    assert sold(read(rows, item_column=header[1])) == AB


def test_order_numbers_are_no_items(read, refusal):
    rows = [["Date", "Name", "Qty"], *([d, f"#{d}{n}", 1] for d in days(10) for n in "xy")]
    assert "has one date only" in refusal(rows)
    assert sold(read(rows, exclude=["Name"])) == {"Qty": [2] * 10}


def test_a_ledger_has_its_sales_below_zero(read, refusal):
    rows = [["Date", "Item", "Qty"], *([day, name, -n] for day, name, n in SALES)]
    rows.append([days(1)[0], "a", 200])
    assert "12 of 13 quantities are negative. Use --returns sales" in refusal(rows)
    assert sold(read(rows, returns="sales")) == AB
    assert sold(read(rows, returns="net"))["a"] == [195, 0, 0, 0, 0, 0]
    one = read(dated(**AB, c=[-1, -2, 9, -3, 0, 0]))
    assert sold(one) == AB and "--returns sales" in reasons(one, True)["c"]


def test_sums_are_not_advised_for_what_is_no_repeat(refusal):
    pairs = [["", "a", "", "b", ""], ["Date", *["Qty", "Value"] * 2]]
    message = refusal(pairs + [[day, 1, 9, 2, 18] for day in days(4)])
    assert "columns 2, 4 are all named 'Qty'" in message and "--repeats" not in message
    rows = [["Date", "What", "x", "z"], *([day, name, n, n] for day, name, n in SALES)]
    assert "If 'What' names the item, set --item-column" in refusal(rows)


def test_merged_cells_label_each_of_their_rows(read):
    def merge(*ranges):
        return lambda book: [book["sales"].merge_cells(cells) for cells in ranges]

    by_day = merge(*(f"A{row}:A{row + 1}" for row in range(2, 14, 2)))
    assert sold(read(as_workbook(by_day, sales=[["Date", "Item", "Qty"], *SALES]))) == AB
    coded = [[code, day, 1 + code] for code in (7, 8) for day in days(3)]
    content = as_workbook(merge("A2:A4", "A5:A7"), sales=[["Item", "Date", "Qty"], *coded])
    assert sold(read(content)) == {"7": [8] * 3, "8": [9] * 3}
    assert sold(read(as_workbook(merge("B3:B4"), sales=dated(**AB))))["a"] == [5, 3, 0, 8, 2, 6]


def test_a_name_given_once_for_a_group_is_refused(refusal):
    rows = [[name * (not at), day, 1] for name in AB for at, day in enumerate(days(6))]
    assert "fill down a name given only once" in refusal([["Item", "Date", "Qty"], *rows])


@pytest.mark.parametrize("footer", [["Printed", "01/04/2024"], ["Ann", "01/04/2024"], ["Page", 1]])
def test_a_footer_below_the_total(read, footer):
    history = read([*dated(**AB), ["Total", 31, 22], [], footer])
    assert (sold(history), history.skipped) == (AB, ())


def test_quantities_with_units_are_not_to_be_read_as_zero(refusal):
    message = refusal([["date", "item", "qty"], *([d, name, f"{n} pcs"] for d, name, n in SALES)])
    assert "with no unit" in message and "--text" not in message
