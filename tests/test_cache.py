"""The cache stays within its limit, and deletes only what is its own."""

import json
import os
import sys

import pytest

from aips_bench import cache
from aips_bench.fingerprint import digest


def store(name, size=100):
    cache.write_code(digest(name), bytes(size))
    cache.Log(digest(name)).append(name, "x" * size)


def files(folder):
    return {path for path in folder.rglob("*") if not path.is_dir()}


@pytest.fixture
def others(own_cache, tmp_path, monkeypatch):
    """Old files of the user's in the cache folder, most of them named as ours are."""
    monkeypatch.setenv("AIPS_BENCH_CACHE", str(tmp_path / "elsewhere"))
    store("linked")
    monkeypatch.setenv("AIPS_BENCH_CACHE", str(own_cache))
    key = digest("theirs")
    names = ["notes.txt", "results/run.log", f"results/{key}.log", f"results/a/{key}.log"]
    for path in (own_cache / name for name in [*names, f"kernels/{key}", f"kernels/{'0' * 32}/a"]):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"{key} of the user")
        os.utime(path, (0, 0))
    if sys.platform != "win32":
        link = f"kernels/{digest('linked')}"
        (own_cache / link).symlink_to(tmp_path / "elsewhere" / link)
        os.mkfifo(own_cache / "kernels" / digest("pipe"))
    return files(tmp_path)


def test_show_and_clear(run, others, tmp_path):
    store("a"), store("b", 5000)
    shown = json.loads(run("cache", "show", "--json", "-").stdout)
    assert shown["kernels"] == shown["results"] == {"files": 2, "bytes": 3 * 4096}
    assert "Results: 2 files, 0.01 MB\nLimit: 500 MB" in run("cache").stdout
    cleared = run("cache", "clear")
    assert cleared.exit_code == 0 and "4 files" in cleared.stdout and files(tmp_path) == others


def test_no_folder_is_made_to_show_or_clear_it(run, own_cache):
    assert all("0 files" in run("cache", action).stdout for action in ("show", "clear"))
    assert not own_cache.exists()


def test_what_went_unused_for_longest_makes_room(own_cache, others, tmp_path, monkeypatch):
    monkeypatch.setenv("AIPS_BENCH_CACHE_MB", "1")
    for name in ("used", "unused"):
        store(name, 100_000)
        for path in own_cache.glob(f"*/{digest(name)}*"):
            os.utime(path, (len(name), len(name)))  # So `used` is the older one.
    assert cache.read_code(digest("used")) and cache.Log(digest("used")).records
    for name in "abcd":
        store(name, 80_000)
    assert cache.read_code(digest("used")) and cache.Log(digest("used")).records
    assert not list(own_cache.glob(f"*/{digest('unused')}*"))

    for number in range(40):
        store(str(number), 20_000)
        assert sum(path.stat().st_size for path in files(own_cache) - others) <= 1e6
    assert cache.read_code(digest("39")) and others <= files(tmp_path)


@pytest.mark.parametrize("limit", ["1GB", "0", "nan", "inf"])
def test_a_bad_limit_is_refused(run, own_cache, monkeypatch, limit):
    monkeypatch.setenv("AIPS_BENCH_CACHE_MB", limit)
    for command in (["cache"], ["evaluate", "capped", "--instance", "Poisson_L2_CR2"]):
        result = run(*command)
        assert result.exit_code == 2 and "must be a number of megabytes" in result.stderr
