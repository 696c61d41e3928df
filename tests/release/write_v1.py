"""Write the folder `v1` with the release. It is the record of how those files were made.

With an editable install of commit 1c4494f, its extras and pytest, run from `tests`:

    python -m release.write_v1            # the files, and then the surface
    python -m release.write_v1 surface    # only surface.json, after adding a test that pins more
"""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import aips_bench

from . import surface
from .user import COSTS, V1, endpoint, run, run_pytest

RELEASE = "1c4494f"
CHECKOUT = Path(aips_bench.__file__).parents[1]
INPUTS = ("policies/rule.py", "small.toml", "all.j2")
"""In `v1`, only these, `reply.txt` and the settings for git and ruff are not its output."""


def write_files():
    from aips_bench.backtest.source import DemandSource
    from aips_bench.search.plan import Plan
    from aips_bench.search.run import search

    Path("policies").mkdir()
    for name in INPUTS:
        shutil.copy(V1 / name, name)
    for name in ("sales.csv", "items.csv"):
        shutil.copy(CHECKOUT / "docs" / "example" / name, name)

    rule = "policies/rule.py"
    run(f"evaluate {rule} --instance *_L2_CR2 --json result.json --csv result.csv")
    run(
        f"evaluate {rule} base-stock --demand sales.csv {COSTS} --item-table items.csv "
        "--export-python rules.py --export-xlsx orders.xlsx"
    )
    run(f"submit {rule} --name first-release --author Someone --suite core --board board")
    assert run_pytest("--aips policies --aips-instance *_L2_CR2 --aips-save main")[0] == 0

    small = "--instance Poisson_L2_CR2 --generations 2 --proposals 2 --jobs 1"
    run(f"search {small} --out search")
    cut_short(shutil.copytree("search", "search-cut"), "verdict", "2.1")
    with endpoint() as (address, _):
        model = f"--model scripted --base-url {address} --template all.j2 --prompt compact"
        run(f"search {small} {model} --out search-model")
    # From Python the journal keeps the history's path as given, and the command makes it absolute.
    source = DemandSource("sales.csv", 2, 1, 5)
    search("search-demand", Plan(demand=source, sample=1, generations=1, proposals=2), jobs=1)
    cut_short("search-demand", "verdict", "1.2")

    run("study small.toml --out study --jobs 1")
    shutil.rmtree("study/figures")  # Large, and never read again, like the page.
    Path("study/index.html").unlink()
    shutil.copytree("study/searches", "study-cut/searches")
    shutil.copy("study/study.json", "study-cut")
    tuned = Path("study-cut/searches/motif/tuned/Poisson_L2_CR2/1")
    cut_short(tuned, "verdict", "1.2")
    for name in ("outcome.json", "labels.json"):
        (tuned / name).unlink()

    for leftover in ("pytest.ini", *Path().rglob(".lock")):
        Path(leftover).unlink()


def cut_short(folder, kind, name):
    """End a journal in the middle of one record, as `kill -9` can."""
    path = Path(folder, "journal.jsonl")
    lines = path.read_bytes().splitlines(keepends=True)
    names = [(record["kind"], record["id"]) for record in map(json.loads, lines)]
    place = names.index((kind, name))
    path.write_bytes(b"".join(lines[:place]) + lines[place][:60])


def write_surface():
    """The tests say what to look at, and the release says what is there."""
    surface.recording = surface.declared()
    here = str(V1.parent)
    apart = ["-c", os.devnull, "--rootdir", here, "--confcutdir", here, "-pno:cacheprovider"]
    if pytest.main(["-q", *apart, here]):
        sys.exit("The release fails these tests, so the surface was not written.")
    surface.FILE.write_bytes(surface.dumps(surface.recording).encode())


def main():
    head = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=CHECKOUT, text=True)
    changes = subprocess.check_output(["git", "diff", "HEAD", "--stat"], cwd=CHECKOUT)
    if changes or not head.startswith(RELEASE):
        sys.exit(f"{CHECKOUT} is not an unchanged checkout of {RELEASE}.")
    if sys.argv[1:] != ["surface"]:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            write_files()
            shutil.copytree(folder, V1, dirs_exist_ok=True)
    write_surface()


if __name__ == "__main__":
    main()
