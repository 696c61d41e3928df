"""Small sales files for the tests of this folder."""

import csv
import io
from datetime import date, timedelta

import openpyxl

MONDAY = date(2024, 1, 1)


def days(count, step=1, start=MONDAY):
    return [start + timedelta(step * at) for at in range(count)]


def as_text(rows, separator=","):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n").writerows(rows)
    return text.getvalue()


def as_workbook(change=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if change:
        change(book)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def dated(dates=None, **items):
    """A wide table's rows."""
    dates = dates or days(len(next(iter(items.values()))))
    return [["date", *items], *map(list, zip(dates, *items.values(), strict=True))]


def sold(history):
    return {series.name: series.quantities.tolist() for series in history.items}


def reasons(history, faulty):
    return {entry.name: entry.reason for entry in history.skipped if entry.faulty == faulty}


def noted(history, phrase):
    return any(phrase in note for note in history.notes)
