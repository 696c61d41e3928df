"""Studies on systems with options, and on suite files."""

import json

from made_up import result_of, run_of
from search.small_suite import small_suite

from aips_bench import plotting
from aips_bench.study.file import load_study
from aips_bench.study.report.sections import report_of

STUDY = """\
schema = 1
suite = "{suite}"
[generations]
tuned = 1
[search]
proposals = 1
start = "bsp-low-ew"
"""


def test_a_study_on_a_suite_file_beside_it(run, write, tmp_path, monkeypatch):
    monkeypatch.setattr(plotting, "can_plot", lambda: False)
    suite = write(small_suite(holding=0), "mine.toml")
    study = write(STUDY.format(suite="mine.toml"), "s.toml")
    command = "study", study, "--out", tmp_path / "out", "--jobs", 1, "--json", "-"
    result = run(*command)
    assert result.exit_code == 0, result.output
    document = json.loads(result.stdout)
    assert document["study"]["suite_digest"]
    start = document["tables"]["bests"][0]
    assert "s1" in start["formula"] and start["motifs"] is None
    assert "best (s, S) policy" in (tmp_path / "out/index.html").read_text()

    suite.write_text(small_suite(holding=1))
    refused = run(*command)
    assert refused.exit_code == 2 and "its content differs" in refused.stderr
    write(small_suite(holding=0), "moved.toml")
    study.write_text(STUDY.format(suite="moved.toml"))
    assert json.loads(run(*command).stdout)["tables"] == document["tables"]


def test_a_start_whose_input_the_suite_lacks_is_refused_at_once(run, write):
    result = run("study", write(STUDY.format(suite="core"), "s.toml"), "--dry-run")
    assert result.exit_code == 2 and "s.toml:7" in result.stderr and "perishable" in result.stderr


def test_perishable_instances_are_grouped_by_what_varies(write):
    study = load_study(write(STUDY.format(suite="perishable"), "s.toml"), instance=["*_L0"])
    groups = report_of(result_of(study, lambda search: run_of(search, [5]))).tables["groups"]
    expected = "All m=3 m=4 m=5 FIFO Mixed LIFO SD2 SD3 SD4"
    assert groups.distinct("group") == expected.split()
