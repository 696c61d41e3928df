"""Entries are written and read back without loss."""

import json
from dataclasses import replace

import pytest

from aips_bench import InputError
from aips_bench.board.entry import Row
from aips_bench.board.entry_format import dumps, loads
from aips_bench.files import data_folder

TEXT = (data_folder("leaderboard") / "base-stock.json").read_text(encoding="utf-8")


def test_any_instance_name_comes_back():
    entry = loads(TEXT, "entry")
    assert dumps(entry) == TEXT
    names = ["LIFO_SD2_M5_L0", "A", "A_CR2", "A_CR", "_CR2", "A_CR2_CR3", "A_CR2; 3", "A_CR:", ""]
    rows = {name: Row((1.0,) * len(entry.parameters), n, 2.5) for n, name in enumerate(names)}
    entry = replace(entry, suites={"core": replace(entry.suites["core"], rows=rows)})
    assert loads(dumps(entry), "entry") == entry


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"batches": "1 nan"}, "nan is no finite number"),
        ({"breakdowns": {"a": {"b": 1e200}}}, "suites.core.breakdowns.a.b must be a finite number"),
        ({"rows": []}, "suites.core.rows must be a table"),
    ],
)
def test_damage_is_named(change, cause):
    document = json.loads(TEXT)
    document["suites"]["core"] |= change
    with pytest.raises(InputError, match=f"entry is damaged: {cause}"):
        loads(json.dumps(document), "entry")


def test_an_interval_needs_both_ends():
    document = json.loads(TEXT)
    document["suites"]["core"]["score"]["test_reduction_ci"] = [1]
    with pytest.raises(InputError, match="test_reduction_ci must have 2 items, not 1"):
        loads(json.dumps(document), "entry")
