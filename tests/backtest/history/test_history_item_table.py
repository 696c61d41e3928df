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


@pytest.mark.parametrize(
    "header",
    [
        "item,shelf_life,waste_cost,fifo_share,order_cost,capacity",
        "SKU,Shelf life (days),Disposal cost,FIFO share,Cost per order,Supplier capacity per day",
    ],
)
def test_options(write, header):
    path = write(f"{header},Shelf,Order code,Unit cost\na,3,2,0.5,40,9,7,8,9\nb,,0,1,,-", "i.csv")
    assert read_item_table(path, "day") == {
        "a": {"shelf_life": 3, "waste_cost": 2, "fifo_share": 0.5, "order_cost": 40, "capacity": 9},
        "b": {"waste_cost": 0, "fifo_share": 1},
    }


def test_a_waste_cost_may_rest_on_the_shelf_life_of_all_items(write):
    path = write("item,waste_cost\na,2", "items.csv")
    assert read_item_table(path, shelf_life=3) == {"a": {"waste_cost": 2}}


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
        ("item,shelf_life / a,0", "'0' must be a whole number of periods from 1 to 30, or blank"),
        ("item,capacity / a,0", "'0' must be a number from 1 to"),
        ("item,shelf_life,fifo_share / a,2,50", "'50' must be a number from 0 to 1,"),
        ("item,shelf_life,waste_cost / a,2,1 / b,,1", "row 3, column 3 ('waste_cost'): '1' has no"),
        ("item,Shelf life (weeks) / a,2", "is not given by the day"),
        ("item,Capacity per month / a,2", "is not given by the day"),
        ("item,FIFO share (%) / a,1", "is not a share from 0 to 1"),
        ("item,Order cost (per unit) / a,1", "is not the cost of a whole order"),
        ("item,holding,shelf lif / a,1,2", "Name it shelf_life"),
        ("item,holding,Max shelf life / a,1,2", "Name it shelf_life"),
        ("item,holding,LIFO / a,1,1", "Name it fifo_share"),
        ("item,holding,Waste / a,1,1", "Name it waste_cost"),
        ("item,holding,Shelf capacity / a,1,1", "Name it capacity"),
        ("a,3,1,5", "no column named lead_time"),
    ],
)
def test_refusals(write, text, message):
    with pytest.raises(InputError) as caught:
        read_item_table(write(text.replace(" / ", "\n"), "items.csv"), "day")
    assert message in str(caught.value)
