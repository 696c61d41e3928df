"""Policies in many styles. `corpus/units.json` is model-labelled, from each policy's meaning."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import by_cpython, by_kernel

from aips_bench import instances, load_policy
from aips_bench.policy.inputs import InputShape
from aips_bench.policy.specialise import specialise
from aips_bench.simulation.system import System
from aips_bench.tuning.bounds import item_parameters

CORPUS = Path(__file__).parents[1] / "corpus"
FILES = sorted(CORPUS.glob("*.py"))
PATHS = instances("core", "Normal50_L4_CR5")[0].paths("train")[:9, :20].tolist()
every_file = pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)


def test_the_corpus_spans_two_to_ten_parameters():
    counts = [len(load_policy(path).parameters) for path in FILES]
    assert len(counts) >= 40 and (min(counts), max(counts)) == (2, 10)


@every_file
@pytest.mark.parametrize("lead_time", [0, 2, 6, 9])
def test_engines_agree(path, lead_time):
    policy, system = load_policy(path), System(lead_time, 1.0, 5.0)
    assert not policy.warnings
    assert by_cpython(policy, system, PATHS, policy.initial_values) != "failed"
    if path.stem.startswith("open_loop"):
        assert "depends on stock" in specialise(policy, InputShape.of(lead_time)).obstacle
        return
    rng = np.random.default_rng(lead_time)
    drawn = [[p.typed(rng.uniform(p.low, p.high)) for p in policy.parameters] for _ in range(3)]
    for values in (policy.initial_values, *drawn):
        assert by_kernel(policy, system, PATHS, values) == by_cpython(policy, system, PATHS, values)


@every_file
def test_quantities_are_recognised(path):
    policy = load_policy(path)
    expected = json.loads((CORPUS / "units.json").read_text())[path.stem]
    found = zip(policy.parameters, item_parameters(policy, InputShape.of(2)), strict=True)
    assert {parameter.name for parameter, counts in found if counts} == set(expected)
