"""No state of the cache changes a result."""

import errno
import json
from pathlib import Path

import pytest
from support import capped_source, command, start

from aips_bench import compare, evaluate, parse_policy
from aips_bench.scoring import fitting, result_cache

SMALL = {"instance": "Poisson_L6_*", "jobs": 1}
ARGUMENTS = ("evaluate", "capped", "--instance", "Poisson_L6_*", "--json", "-")


@pytest.fixture
def tunings(monkeypatch):
    calls, tune = [], fitting.tune
    monkeypatch.setattr(fitting, "tune", lambda *args: calls.append(args) or tune(*args))
    return calls


def test_a_repeated_run_tunes_nothing(own_cache, tunings):
    first = evaluate("capped", **SMALL)
    assert evaluate("capped", **SMALL).to_json() == first.to_json() and len(tunings) == 2
    assert evaluate("capped", cache=False, **SMALL) == first and len(tunings) == 4


def test_a_comparison_reuses_single_results(own_cache, tunings):
    evaluate("capped", **SMALL)
    names = ["capped", "constant-order"]
    pairs = [compare(names, **SMALL).pairs, compare(names, **SMALL).pairs]
    assert len(tunings) == 4
    assert pairs == [compare(names, cache=False, **SMALL).pairs] * 2


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1}, {"tuner": "none"}, {"bounds": "declared"}, {"observe": "after-arrival"},
        {"orders": "continuous"}, {"engine": "compiled"}, {"train_paths": 50}, {"test_paths": 50},
        {"suite": "steady"}, {"policy": parse_policy(capped_source(cap=(110, 0, 301)))},
    ],
    ids=lambda change: next(iter(change)),
)  # fmt: skip
def test_whatever_can_change_a_number_is_in_the_key(own_cache, tunings, change):
    options = {"policy": parse_policy(capped_source()), **SMALL}
    evaluate(**options)
    evaluate(**options | change)
    assert len(tunings) == 4


def test_other_software_does_not_use_stored_results(own_cache, tunings, monkeypatch):
    evaluate("capped", **SMALL)
    monkeypatch.setattr(result_cache, "software_digest", lambda: "another release")
    evaluate("capped", **SMALL)
    assert len(tunings) == 4


@pytest.mark.parametrize(
    "damage", [lambda log: log[:-9], lambda log: log.replace(b'"test_cost": 7', b'"test_cost": 6')]
)
def test_only_a_damaged_result_is_scored_again(own_cache, tunings, damage):
    first = evaluate("capped", **SMALL)
    (log,) = (own_cache / "results").iterdir()
    log.write_bytes(damage(log.read_bytes()))
    assert evaluate("capped", **SMALL) == first == evaluate("capped", **SMALL)
    assert len(tunings) == 3


def test_a_full_disk_costs_only_the_storing(own_cache, run, monkeypatch):
    expected, real_open = run(*ARGUMENTS, "--no-cache").stdout, Path.open

    def full(path, mode="r", *args, **options):
        if mode in ("ab", "wb"):
            raise OSError(errno.ENOSPC, "No space left on device")
        return real_open(path, mode, *args, **options)

    earlier = own_cache.with_name("earlier.json")
    earlier.write_text("kept")
    monkeypatch.setattr(Path, "open", full)
    result = run(*ARGUMENTS)
    assert (result.exit_code, result.stdout) == (0, expected) and "No space left" in result.stderr
    result = run(*ARGUMENTS[:-1], earlier)
    assert result.exit_code == 2 and "test reduction" in result.stdout
    assert earlier.read_text() == "kept"


def test_shared_damaged_and_unusable_caches(own_cache, monkeypatch):
    expected = json.loads(json.dumps(evaluate("capped", cache=False, **SMALL).to_json()))
    for process in [start(*ARGUMENTS), start(*ARGUMENTS)]:
        assert json.loads(process.communicate()[0]) == expected

    kernels = sorted((own_cache / "kernels").iterdir(), key=lambda path: path.stat().st_size)
    written = [path.stat().st_mtime_ns for path in kernels]
    assert json.loads(command(*ARGUMENTS, "--no-cache").stdout) == expected
    assert len(kernels) == 3 and written == [path.stat().st_mtime_ns for path in kernels]

    kernels[0].write_bytes(kernels[1].read_bytes())
    kernels[1].write_bytes(b"")
    kernels[2].write_bytes(kernels[2].read_bytes().replace(b"\xc5", b"\xc4"))
    assert json.loads(command(*ARGUMENTS, "--no-cache").stdout) == expected

    # A folder cannot be made inside a file, even by root.
    monkeypatch.setenv("AIPS_BENCH_CACHE", str(kernels[0] / "cache"))
    assert json.loads(command(*ARGUMENTS).stdout) == expected
