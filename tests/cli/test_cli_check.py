import json

from support import capped_source, source_of


def test_a_sound_policy_passes(run):
    result = run("check", "capped", "hybrid")
    assert result.exit_code == 0 and "target (items), credit_decay, " in result.stdout


def test_a_warning_fails(run, write):
    result = run("check", write(capped_source().replace("cap = 110", "cap = 111")))
    assert result.exit_code == 1 and "policy.py:3:" in result.stdout


def test_an_error_at_some_lead_time_fails(run, write):
    path = write(source_of("return pipeline_orders[3]"))
    (check,) = json.loads(run("check", path, "--json", "-").stdout)["checks"]
    assert not check["passed"] and "lead time 2" in check["errors"][0]
    assert run("check", path, "--lead-time", 4).exit_code == 0


def test_a_refusal_does_not_hide_the_other_files(run, write):
    result = run("check", write("import os"), "capped")
    assert (
        result.exit_code == 2 and "import of os" in result.stderr and "capped: ok" in result.stdout
    )
