"""A DataFrame is read as its file would be."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

from aips_bench import InputError
from aips_bench.api import DemandSource, backtest, read_history

WEEKS = pd.date_range("2024-01-01", periods=60, freq="7D")
WIDE = pd.DataFrame(np.random.default_rng(0).poisson(9, (60, 2)), WEEKS, ["jam", "tea"])
LONG = WIDE.rename_axis("ds").reset_index().melt("ds", var_name="unique_id", value_name="y")
NUMBERED = LONG.assign(unique_id=LONG.unique_id.map({"jam": 0, "tea": 1}))
COSTS = {"lead_time": 1, "holding": 1, "penalty": 4}
FORMS = {
    "wide": WIDE,
    "dates in a column": WIDE.reset_index(),
    "no dates": WIDE.reset_index(drop=True),
    "an array": pd.DataFrame(WIDE.to_numpy()),
    "numbered items": WIDE.set_axis([101, 102], axis=1),
    "periods": WIDE.to_period("W"),
    "a time zone": WIDE.tz_localize("Asia/Tokyo"),
    "nullable": WIDE.astype("Int64"),
    "transposed": WIDE.T,
    "long": LONG,
    "shuffled": LONG.sample(frac=1, random_state=0),
    "indexed": LONG.set_index(["unique_id", "ds"]),
    "categories": LONG.astype({"unique_id": "category", "y": "float32"}),
    "numbered ids": NUMBERED,
    "numbered ids and periods": NUMBERED.assign(ds=[*range(60)] * 2),
    "a further column": LONG.assign(price=2.5),
    "a pivot": LONG.pivot(index="ds", columns="unique_id"),
}


def quantities(frame):
    items = sorted(read_history(frame).items, key=lambda item: item.name)
    return [item.quantities.tolist() for item in items]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_demand(form):
    assert quantities(FORMS[form]) == WIDE.T.to_numpy().tolist()


def test_a_fraction_is_never_taken_for_thousands():
    assert quantities(WIDE.tea + 0.125) == [(WIDE.tea + 0.125).tolist()]


def test_a_backtest_of_a_frame_is_that_of_its_file(tmp_path):
    def rule(stock, pipeline):
        level = 9.0  # OPT_PARAM: {"min": 0, "max": 60}
        return max(0, level - stock)

    WIDE.to_csv(file := tmp_path / "sales.csv")
    result = backtest(rule, LONG, jobs=1, **COSTS)
    assert result.evaluations == backtest(rule, DemandSource(file, **COSTS), jobs=1).evaluations
    assert result.to_json()["demand"]["file"] == "<DataFrame>"
    assert dataclasses.replace(result.source, file=file).cells is None
    assert result.to_pandas().instance.tolist() == ["jam", "tea"]
    assert "| jam | rule |" in result.to_markdown()


@pytest.mark.parametrize(
    ("given", "message"),
    [([1, 2], "not a builtins.list"), (WIDE[:0], "is empty"), (LONG.assign(x=[[]] * 120), "lists")],
)
def test_what_is_no_history_is_named(given, message):
    with pytest.raises(InputError, match=message):
        DemandSource(given, **COSTS)
