import pytest

from aips_bench import InputError
from aips_bench.testing.snapshots import Snapshot, Tolerance, regression

BEFORE = {"a": 10.0, "b": 20.0}


@pytest.mark.parametrize(
    ("tolerance", "fails"),
    [("0.5", False), ("mean:0.4", True), ("instance:2", False), ("instance:1.9", True)],
)
def test_tolerances(tolerance, fails):
    assert bool(regression(BEFORE, {"a": 11, "b": 18}, [Tolerance.parse(tolerance)])) == fails


def test_an_instance_that_was_not_saved_is_no_pass():
    assert "no saved score on c" in regression(BEFORE, {"c": 50}, [Tolerance.parse("1")])


@pytest.mark.parametrize(("text", "cause"), [('{"schema": 2}', "newer"), ("[1", "no saved scores")])
def test_unreadable_snapshots(write, text, cause):
    with pytest.raises(InputError, match=cause):
        Snapshot.read(write(text, "saved.json"))
