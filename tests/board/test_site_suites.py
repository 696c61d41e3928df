from aips_bench.board.site import example_instances
from aips_bench.registry import suite_names
from aips_bench.registry.suites import load_suite


def test_every_suite_has_examples():
    for name in suite_names():
        assert 1 <= len(example_instances(load_suite(name))) <= 3


def test_examples_need_no_particular_lead_time(write):
    text = load_suite("steady").file.read_text().replace("[2, 4, 6]", "[0, 1]")
    examples = example_instances(load_suite(write(text, "short.toml")))
    assert [(each.lead_time, each.penalty) for each in examples] == [(1, 2)] * 3
