"""The plugin, through real pytest runs in a small project."""

import json

import pytest
from support import annotated, capped_source, source_of

FEW = ("--aips", "--aips-instance", "Poisson_*")
WORSE = source_of(annotated("size", 90, 0, 200), "return size")


@pytest.fixture
def project(pytester):
    pytester.mkdir("policies").joinpath("rule.py").write_text(capped_source())
    return pytester


def test_it_is_silent_and_light_in_an_unrelated_project(project):
    # The project is first on PYTHONPATH, so its empty sitecustomize hides any that imports numpy.
    project.makepyfile(
        "import sys\ndef test_light(): assert not {'numba', 'numpy'} & set(sys.modules)",
        sitecustomize="",
    )
    result = project.runpytest_subprocess("-q")
    result.assert_outcomes(passed=1)
    assert "aips" not in result.stdout.str()


def test_policy_files_are_collected_and_never_imported(project):
    project.path.joinpath("policies/misspelt.py").write_text(
        "open('ran', 'w')\ndef order(a, b): ..."
    )
    project.path.joinpath("policies/mistake.py").write_text(WORSE.replace("= 90", "= 91"))
    project.makepyfile(helper="raise SystemExit", elsewhere=WORSE)
    result = project.runpytest_subprocess(*FEW, "--doctest-modules", "--ignore=helper.py")
    result.assert_outcomes(passed=8, failed=4)
    result.stdout.fnmatch_lines(["*misspelt.py:1: the builtin open*", "*mistake.py:2:*91 is used*"])
    assert not project.path.joinpath("ran").exists()


def test_a_minimum_reduction(project):
    result = project.runpytest_subprocess(*FEW, "policies/rule.py", "--aips-min-reduction", "60")
    result.assert_outcomes(passed=2, failed=1)
    result.stdout.fnmatch_lines(["*rule.py has a mean test reduction of 49.*below*Poisson_L2_CR5*"])


@pytest.mark.parametrize("workers", [(), ("-n", "2")], ids=["alone", "xdist"])
def test_a_policy_that_gets_worse_turns_the_run_red(project, workers):
    compare = (*FEW, *workers, "policies", "--aips-compare-fail", "0.1", "--aips-save", "main")
    project.runpytest_subprocess(*FEW, *workers, "--aips-save", "main").assert_outcomes(passed=3)
    saved = project.path.joinpath(".aips/main.json").read_text()
    assert len(json.loads(saved)["policies"]["policies/rule.py"]) == 6
    if not workers:
        project.runpytest_subprocess(*compare).assert_outcomes(passed=3)

    project.path.joinpath("policies/rule.py").write_text(WORSE)
    result = project.runpytest_subprocess(*compare)
    result.assert_outcomes(passed=2, failed=1)
    result.stdout.fnmatch_lines(
        [
            "policies/rule.py got worse: the mean * fell by *.* points*",
            "  Poisson_L2_CR5: 23.* -> * (-*)",
        ]
    )
    assert project.path.joinpath(".aips/main.json").read_text() == saved


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--aips", "--aips-compare-fail", "1"], "--aips-save=NAME first"),
        (["--aips", "--aips-compare-fail", "lots"], "must be points"),
        (["--aips", "--aips-compare", "absent"], "Cannot read"),
        (["--aips", "--aips-instance", "Poison_L2_CR2"], "Did you mean"),
        (["--aips-min-reduction", "0"], "without --aips"),
        (["--aips-suite", "cor"], "core, transfer"),
    ],
)
def test_bad_options(project, capsys, arguments, message):
    assert pytest.main(["--capture=no", *arguments]) == pytest.ExitCode.USAGE_ERROR
    assert message in capsys.readouterr().err


def test_the_fixture_and_the_marker(project):
    project.makepyfile(
        """
        import pytest

        @pytest.mark.aips_instances("core", "Poisson_*_CR2")
        def test_beats_base_stock(aips_instance, aips_score):
            assert aips_score("policies/rule.py").test_reduction > 40

        def test_follows_the_options(aips_instance):
            assert aips_instance.lead_time == 6
        """
    )
    result = project.runpytest_subprocess("--strict-markers", "--aips-instance", "*_L6_*")
    result.assert_outcomes(passed=2 + 10, failed=1)
    result.stdout.fnmatch_lines(["FAILED *test_beats_base_stock?Poisson_L2_CR2?*"])


BY_AGE = capped_source().replace("pipeline_orders)", "pipeline_orders, stock_by_age)", 1)
SUITE = """schema = 1
lead_times = [0]
penalties = [9]
shelf_lives = [3]
warm_up = 10
periods = 40
train_paths = 8
test_paths = 8
[[demand]]
name = "P"
family = "poisson"
grid = { mean = [5] }
"""


def test_a_missing_input_is_skipped_in_a_folder_unless_the_policy_is_meant_for_the_suite(project):
    one = ("--aips", "--aips-instance", "Poisson_L2_CR2")
    project.path.joinpath("policies/fresh.py").write_text(BY_AGE)
    result = project.runpytest_subprocess(*one, "policies", "--aips-save", "main")
    result.assert_outcomes(passed=4, skipped=2)
    result.stdout.fnmatch_lines(
        [" skipped  policies/fresh.py: it asks for stock_by_age*perishable."]
    )

    project.path.joinpath("policies/rule.py").write_text(BY_AGE)
    for more in (["policies/fresh.py"], ["policies", "-k", "rule", "--aips-compare", "main"]):
        result = project.runpytest_subprocess(*one, *more)
        result.assert_outcomes(passed=1, failed=2)
        result.stdout.fnmatch_lines(["*suites that offer it are: perishable."])


@pytest.mark.slow
def test_a_suite_file_is_known_by_its_content(project):
    project.path.joinpath("policies/rule.py").write_text(BY_AGE)
    project.path.joinpath("policies/late.py").write_text(source_of("return pipeline_orders[0]"))
    project.makepyfile("def test_it(aips_score): assert aips_score('policies/rule.py').params")
    project.makefile(
        ".toml", mine=SUITE, moved=SUITE + "# The same.", edited=SUITE.replace("9", "8")
    )
    result = project.runpytest_subprocess("--aips", "--aips-suite=mine.toml", "--aips-save=main")
    result.assert_outcomes(passed=5, failed=2)
    result.stdout.fnmatch_lines(["*late.py:2:*lead time 0, shelf life 3)"])

    compare = ("--aips", "--aips-compare-fail=0", "-k", "valid")
    project.runpytest_subprocess(*compare, "--aips-suite=moved.toml").assert_outcomes(passed=2)
    result = project.runpytest_subprocess(*compare, "--aips-suite=edited.toml")
    assert result.ret == pytest.ExitCode.USAGE_ERROR and "other content" in result.stderr.str()
