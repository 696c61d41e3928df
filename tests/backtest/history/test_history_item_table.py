import pytest

from aips_bench.backtest.history.item_table import read_item_table
from aips_bench.errors import InputError
from history.sales_files import as_workbook, dated

EXPECTED = {
    "007": {"lead_time": 3, "holding": 0.5, "penalty": 1200},
    "=b": {"lead_time": 0, "penalty": 1.125},
}
ROWS = [["item", "lead_time", "holding", "penalty"], ["007", 3, 0.5, 1200], ["=b", 0, None, 1.125]]


@pytest.mark.parametrize(
    "content",
    [
        "item,lead_time,holding,penalty\n007,3,0.5,1200\n=b,0,,1.125\n",
        "Costs\n\nSKU;Lead time (days);Holding cost;Penalty\n007;3;0,5;1.200\n=b;0;-;1,125",
        "Product,SKU,Supplier lead time,Holding,Lost sale cost\nx,007,3,.5,1200\nz,=b,0,,1.125",
        "p\th\tL\tnote\tpart\n1,200\t.5\t3.0\tx\t007\n1.125\t\t0\t\t=b".encode("utf-16"),
    ],
)
def test_formats(write, content):
    assert read_item_table(write(content, "items.csv"), "day") == EXPECTED


def test_the_sheet_is_found_beside_the_sales(write):
    def keep_text(book):
        book["items"]["A3"].data_type = "s"

    content = as_workbook(keep_text, sales=dated(a=[1, 2, 3, 4]), items=ROWS)
    assert read_item_table(write(content, "both.xlsx")) == EXPECTED


def test_one_column_is_enough(write):
    table = read_item_table(write("item,holding\na,1.125\na,1.125", "items.csv"))
    assert table == {"a": {"holding": 1.125}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("item,lead_time / a,2.5", "row 2, column 2 ('lead_time'): '2.5' must be a whole number"),
        ("item,lead_time / a,53", "from 0 to 52"),
        ("item,holding / a,1 / b,-1", "row 3, column 2 ('holding'): '-1' must be a number"),
        ("item,holding / a,1 / b,NaN", "'NaN' must be a number"),
        ("item,holding / a,1 / b,20%", "'20%' must be a number"),
        ("item;penalty / a;1.200", "unclear decimal mark"),
        ("item,holding / a,1 / a,2", "'a' has other values in row 2"),
        ("item,holding / a,1 / ,2", "row 3, column 1 ('item'): the item has no name"),
        ("item,holding / a,1 / b,0,5", "row 3 has more cells"),
        ("item,holding,penalti / a,1,2", "'penalti' is not known. Name it penalty"),
        ("item,penalty,p / a,1,2", "'penalty', 'p' all give penalty"),
        ("item,lead time (weeks) / a,1", "is not given by the day"),
        ("lead_time,holding / 1,2", "no column is known to hold the items' names"),
        ("a,3,1,5", "no column named lead_time"),
    ],
)
def test_refusals(write, text, message):
    with pytest.raises(InputError) as caught:
        read_item_table(write(text.replace(" / ", "\n"), "items.csv"), "day")
    assert message in str(caught.value)
