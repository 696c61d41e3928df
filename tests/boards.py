"""Policies and helpers for the leaderboard's tests."""

import json

from support import annotated, source_of

MARKUP = "=cmd|<script>alert(1)</script> [x](http://a.invalid) **b** \"'\n# h"


def damped(share):
    """Each share makes another class."""
    return source_of(
        annotated("target", 600, 0, 1500),
        annotated("cap", 100, 0, 300),
        f"return min(cap, {share} * (target - on_hand_inventory - sum(pipeline_orders)))",
        header=repr(MARKUP),
    )


SOURCE = damped(0.25)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != ".lock")
    return {path: path.read_bytes() for path in files}


def edit_entry(board, change):
    path = board / "leaderboard" / "mine.json"
    document = json.loads(path.read_text())
    change(document)
    path.write_text(json.dumps(document))
