"""Read a sales history from a file."""

import csv
from datetime import datetime
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from aips_bench.errors import InputError
from aips_bench.files import read_text
from aips_bench.registry.history.records import History, Reading, Series, Skipped


def read_history(path: str | Path, reading: Reading = Reading()) -> History:  # noqa: B008
    rows = [row for row in csv.reader(read_text(Path(path), 100_000_000).split("\n")) if row]
    layout, period = "wide", "day"
    if rows[0][-1][-3:-2] == "-":
        rows, layout, period = [list(c) for c in zip(*rows, strict=True)], "transposed", "month"
    form = "%b-%y" if period == "month" else "%Y-%m-%d"
    labels = tuple(datetime.strptime(row[0], form).date().isoformat() for row in rows[1:])
    items, skipped = [], []
    for name, *cells in list(zip(*rows, strict=True))[1:]:
        if reading.item and not any(name == p or fnmatchcase(name, p) for p in reading.item):
            continue
        if name.startswith("is_") and name not in reading.item:
            skipped.append(Skipped(name, "a flag"))
            continue
        filled = [at for at, cell in enumerate(cells) if cell]
        life = cells[filled[0] : filled[-1] + 1]
        items.append(Series(name, np.array([float(cell or 0) for cell in life]), filled[0]))
    if not items:
        raise InputError(f"{path} has no such item.")
    return History(str(path), layout, period, labels, tuple(items), tuple(skipped))
