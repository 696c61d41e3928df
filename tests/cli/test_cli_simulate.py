import json

import pytest
from support import source_of

from aips_bench import InputError, simulate

SYSTEM = (
    "--lead-time",
    2,
    "--holding",
    1,
    "--penalty",
    5,
    "--param",
    "target=10",
    "--param",
    "cap=6",
)
CLEAN = "2,9,3,1\n0,0,0,0\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n\r\n"),
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "  "),
        CLEAN.replace(",", ".0, "),
        "sep=;\n# two paths\n" + CLEAN.replace(",", ";") + ";;;\n",
        '"2","9","3","1",\n"0","0","0","0",',
    ],
    ids=lambda _: "",
)
def test_spellings_of_one_paths_file(run, write, content):
    result = run(
        "simulate", "capped", "--paths", write(content, "paths.csv"), *SYSTEM, "--json", "-"
    )
    document = json.loads(result.stdout)
    assert (document["schema"], document["engine"]) == (1, "compiled")
    assert (document["path_costs"], document["mean_cost"]) == ([25, 36], 30.5)
    assert document["fill_rate"] == pytest.approx(11 / 15)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1,2,3\n\n1,2\n", ":3: ragged"),
        ("1,2\n3,-4\n", ":2: '-4' in column 2 is negative"),
        ("week 1,week 2\n3,4\n", "no header"),
        ("1,,3\n", "column 2 is not a number"),
        ("1,2\n#N/A,3\n", ":2: '#N/A'"),
        ("1,nan\n", "not a number"),
        ("1,inf\n", "too large"),
        ("1,5;2,5\n", "written as 1234.5"),
        ("\n", "no demand"),
        (b"PK\3\4\0\0", "binary"),
    ],
)
def test_bad_paths_files(run, write, content, cause):
    result = run("simulate", "capped", "--paths", write(content, "paths.csv"), *SYSTEM)
    assert result.exit_code == 2 and cause in result.stderr


@pytest.mark.parametrize("paths", [[[1, 2], [3]], [[1, -2]], [], [["a"]], [[float("nan")]]])
def test_bad_arrays(paths):
    with pytest.raises(InputError):
        simulate("capped", paths, lead_time=1, holding=1, penalty=1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--lead-time", 53], "from 0 to 52"),
        (["--holding", -1], "holding=-1"),
        (["--penalty", "nan"], "penalty=nan"),
        (["--shelf-life", 0], "--shelf-life 0 must be a whole number of periods from 1 to 30"),
        (["--shelf-life", 2, "--fifo-share", 1.5], "--fifo-share 1.5 must be a number from 0 to 1"),
        (["--order-cost", "nan"], "--order-cost nan must be a number from 0 to 1e+12"),
        (["--capacity", 0.5], "--capacity 0.5 must be a number from 1 to 1e+09"),
        (["--waste-cost", 2], "--waste-cost 2 has no effect without a shelf life"),
        (["--param", "limit=3"], "target, cap"),
        (["--param", "cap"], "name=number"),
        (["--trace-path", 3], "from 1 to 2"),
        (["--paths", "absent.csv"], "Cannot read absent.csv"),
    ],
)
def test_bad_options(run, write, arguments, cause):
    result = run("simulate", "capped", "--paths", write(CLEAN, "paths.csv"), *SYSTEM, *arguments)
    assert result.exit_code == 2 and cause in result.stderr


def test_trace(run, write):
    lines = run(
        "simulate", "capped", "--paths", write(CLEAN, "p.csv"), *SYSTEM, "--trace"
    ).stdout.splitlines()
    assert "mean cost 30.50" in lines[0] and max(map(len, lines)) <= 100
    assert " ".join(lines[-3].split()) == "2 4 2 4 9 1 0 5 4 0"


def test_options_give_components_and_a_trace_with_ages(run, write):
    """5 arrive in each period, and 3 are asked for in the second, 2 of them from the oldest."""
    system = ("--lead-time", 0, "--holding", 1, "--penalty", 5, "--param", "quantity=9")
    options = ("--shelf-life", 3, "--waste-cost", 2, "--order-cost", 7, "--capacity", 5)
    paths = ("--paths", write("0,3,0,0", "p.csv"), "--trace")
    text = run("simulate", "constant-order", *paths, *system, *options, "--fifo-share", 0.6).stdout
    assert "mean cost 73.00 (holding 31.00, lost sales 0.00, waste 14.00, ordering 28.00)" in text
    header, _, *rows = (" ".join(line.split()) for line in text.splitlines()[-6:])
    assert header.endswith("Lost Wasted Left Cost Pipeline By age")
    assert rows[2] == "3 7 5 5 0 0 3 9 22 3 4"


def test_a_policy_that_takes_ages_needs_the_flag(run, write):
    result = run("simulate", "bsp-low-ew", "--paths", write(CLEAN, "paths.csv"), *SYSTEM[:6])
    assert result.exit_code == 2 and "Give --shelf-life." in result.stderr


def test_a_policy_that_fails_gives_status_1(run, write):
    policy = write(source_of("return 1 / on_hand_inventory"))
    result = run("simulate", policy, "--paths", write(CLEAN, "paths.csv"), *SYSTEM[:6])
    assert result.exit_code == 1 and "policy.py:2: ZeroDivisionError" in result.stderr
