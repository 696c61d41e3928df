import json


def test_listing(run):
    lines = run("instances").stdout.splitlines()
    assert lines[4].split() == ["Poisson_L2_CR2", "poisson", "100.00", "0.10", "2", "1", "2"]
    assert len(lines) == 34


def test_json_copes_with_infinite_variance(run):
    result = run(
        "instances", "--suite", "transfer", "--instance", "pareto_alpha2_min5_*", "--json", "-"
    )
    members = json.loads(result.stdout)["instances"]
    assert len(members) == 16 and members[0]["name"] == "pareto_alpha2_min5_L2_CR2"
    assert (members[0]["coefficient_of_variation"], members[0]["variability"]) == (None, "high")
