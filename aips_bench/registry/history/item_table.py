"""The small table of lead times and costs that differ by item."""

import csv
from pathlib import Path

from aips_bench.files import read_text
from aips_bench.registry.history.records import ItemSettings

__all__ = ["ItemSettings", "read_item_table"]


def read_item_table(path: str | Path) -> dict[str, ItemSettings]:
    return {
        row["item"]: ItemSettings(
            int(row["lead_time"]) if row.get("lead_time") else None,
            float(row["holding"]) if row.get("holding") else None,
            float(row["penalty"]) if row.get("penalty") else None,
        )
        for row in csv.DictReader(read_text(Path(path), 10_000_000).split("\n"))
    }
