"""Any history, in any layout and format, reads back as itself."""

from contextlib import suppress
from datetime import date

import numpy as np
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from aips_bench.errors import InputError
from history.sales_files import as_text, as_workbook, days

NAMES = ["apples", "007", "21029627", "Größe, XL", '12" pipe', "寿司", "a;b", "May", "P1", "NA"]
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d %b %Y", "%Y%m%d", "%Y-%m-%d 08:30"]
MARKS = [("", "."), (",", "."), (".", ","), ("\u00a0", ",")]


@st.composite
def histories(draw):
    """Dates, and each item's quantities, with None before its first and after its last."""
    count = draw(st.integers(14, 30))
    start = draw(st.dates(date(1995, 1, 1), date(2030, 1, 1)))
    months = [date(start.year + at // 12, at % 12 + 1, 1) for at in range(count)]
    dates = draw(st.sampled_from([days(count, 1, start), days(count, 7, start), months]))
    random = np.random.default_rng(draw(st.integers(0, 1000)))
    staggered, items = draw(st.booleans()), {}
    for name in draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=4, unique=True)):
        values = random.choice([0, 0, 1, 2, 17, 1234, 2.5, 1234567], count).tolist()
        values[5:8] = 0, 0.5, 0
        if not items:
            values[:2], values[-1] = (3, 3), 3  # A file cannot show periods beyond its entries.
        elif staggered:
            before, after = random.integers(0, 5, 2).tolist()
            values = [None] * before + values[before : count - after] + [None] * after
        items[name] = values
    return dates, items, staggered


def laid_out(layout, dates, items, keep_zeros, number, random):
    if layout == "long":
        rows = [
            [day, name, number(part)]
            for name, values in items.items()
            for day, value in zip(dates, values, strict=True)
            if value or (keep_zeros and value == 0)
            for part in ([value - 1, 1] if value == 17 else [value])
        ]
        random.shuffle(rows)
        return [["date", "item", "quantity"], *rows]
    columns = [[name, *map(number, values)] for name, values in items.items()]
    if layout == "transposed":
        return [["item", *dates], *columns]
    return [list(row) for row in zip(["date", *dates], *columns, strict=True)]


@settings(max_examples=120, phases=[Phase.generate])  # Shrinking would take minutes.
@given(histories(), st.sampled_from(["wide", "transposed", "long"]), st.data())
def test_round_trip(read, history, layout, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    dates, items, staggered = history
    separator = pick(",", ";", "\t", "|", "xlsx")
    form, (group, point), step = pick(*DATES), pick(*MARKS), pick(1, -1)

    def number(value):
        if value is None or separator == "xlsx":
            return value
        return f"{value:,}".removesuffix(".0").translate({44: group, 46: point})

    written = dates if separator == "xlsx" else [day.strftime(form) for day in dates]
    ordered = {name: values[::step] for name, values in items.items()}
    random = np.random.default_rng(0)
    rows = laid_out(layout, written[::step], ordered, staggered or pick(0, 1), number, random)
    rows[3:3] = pick([], [[]])
    rows = pick([], [["Sales of the shop"], []]) + rows
    if separator == "xlsx":
        content = as_workbook(sales=rows)
    else:
        text = as_text(rows, separator).replace("\n", pick("\n", "\r\n"))
        content = text.encode(pick("utf-8", "utf-8-sig", "utf-16"))
    try:
        found = read(content)
    except InputError as error:
        assert "--date-order" in str(error)
        found = read(content, date_order="mdy" if form.startswith("%m") else "dmy")
    assert (found.layout, found.labels) == (layout, tuple(map(str, dates)))
    assert {series.name: (series.start, series.quantities.tolist()) for series in found.items} == {
        name: ([v is None for v in values].index(False), [v for v in values if v is not None])
        for name, values in items.items()
    }


CELLS = ["", "", "0", "1", "2", "3", "-1", "1.234", "1e999", "x", "NA", "Total", "Jan", "Jan-02"]
CELLS += ["date", "item", "qty", "week", "year", "2024", "202401", "2024-01-01", "2024-01-02"]
CELLS += ["1/2/24", "2024-W01", "45322", "kg", "²"]
CHOICES = [{}, {}, {"period": "week"}, {"blanks": "skip"}, {"header_row": 0}, {"header_row": 1}]
CHOICES += [{"layout": layout} for layout in ("wide", "transposed", "long")]


@settings(max_examples=250)
@given(st.lists(st.lists(st.sampled_from(CELLS), max_size=4), max_size=6), st.sampled_from(CHOICES))
def test_any_table_is_read_soundly_or_refused(read, rows, choices):
    with suppress(InputError):
        history = read(rows, **choices)
        for series in history.items:
            assert np.isfinite(series.quantities).all() and series.quantities.min() >= 0
            assert series.start + len(series.quantities) <= len(history.labels)
