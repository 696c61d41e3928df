"""Suites, their names, and the demand that they sample."""

import hashlib
import json
import math
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from aips_bench import InputError, instances
from aips_bench.registry import suite_names
from aips_bench.registry.distribution import Distribution, random_bits

FAMILY_SIZES = {
    "beta": 123, "uniform": 19, "triangular": 51, "binomial": 48, "discrete-uniform": 27,
    "gamma": 36, "geometric": 10, "negbin": 30, "normal": 33, "weibull": 36, "lognormal": 30,
    "pareto": 36, "zinb": 150,
}  # fmt: skip
SCIPY = {
    "beta": lambda a, b, high: stats.beta(a, b, scale=high),
    "uniform": lambda low, high: stats.uniform(low, high - low),
    "triangular": lambda low, mode, high: stats.triang(
        (mode - low) / (high - low), low, high - low
    ),
    "binomial": lambda n, q: stats.binom(n, q),
    "discrete-uniform": lambda low, high: stats.randint(low, high + 1),
    "exponential": lambda mean: stats.expon(scale=mean),
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    "geometric": lambda q: stats.geom(q, loc=-1),
    "negbin": lambda r, q: stats.nbinom(r, q),
    "normal": lambda mean, sd=0, cv=0: stats.norm(mean, sd or cv * mean),
    "poisson": lambda mean: stats.poisson(mean),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=math.exp(mu)),
    "pareto": lambda alpha, low: stats.pareto(alpha, scale=low),
    "zinb": lambda r, q: stats.nbinom(r, q),
}


def test_suite_sizes_and_names():
    assert [len(instances(suite)) for suite in suite_names()] == [30, 10_064, 30, 56, 81, 48]
    assert instances()[2].name == "Poisson_L4_CR2"
    for suite in suite_names():
        members = instances(suite)
        assert len({member.name.lower() for member in members}) == len(members)
        if members[0].suite.is_standard:
            assert all(m.name.endswith(f"_L{m.lead_time}_CR{m.penalty:g}") for m in members)
    assert instances("perishable")[8].name == "LIFO_SD2_M5_L0"


def test_transfer_families():
    counts = Counter(member.name.partition("_")[0] for member in instances("transfer"))
    assert counts == {family: 16 * size for family, size in FAMILY_SIZES.items()}
    betas = {member.demand.law for member in instances("transfer", "beta_*_L2_CR2")}
    assert len({(round(law.mean, 6), round(law.variance, 6)) for law in betas}) == 123


@pytest.mark.parametrize("family", SCIPY)
def test_every_distribution_against_scipy(family):
    every = dict.fromkeys(member.demand for suite in suite_names() for member in instances(suite))
    for demand in (demand for demand in every if demand.family == family):
        parameters = dict(demand.parameters)
        zero = parameters.pop("zero", 0)
        law, count = SCIPY[family](**parameters), 20_000
        mean, variance = law.stats()
        assert demand.law.mean == pytest.approx((1 - zero) * mean)
        assert demand.law.variance == pytest.approx((1 - zero) * (variance + zero * mean**2))

        table = np.cumsum(demand.probabilities())[:2000]
        exact = zero + (1 - zero) * law.cdf(np.arange(len(table)) + 0.5)
        np.testing.assert_allclose(table, exact, atol=1e-9)

        drawn = demand.sample(random_bits("test", demand), count)
        values, frequencies = np.unique(drawn, return_counts=True)
        distance = np.cumsum(frequencies) / count - (zero + (1 - zero) * law.cdf(values + 0.5))
        # By the Dvoretzky-Kiefer-Wolfowitz bound, chance passes this once in 30 million.
        assert np.abs(distance).max() < 3 / math.sqrt(count) and values[0] >= 0


def test_a_pareto_tail_goes_on_past_the_table():
    demand = Distribution("pareto", (("alpha", 1.3), ("low", 100)))
    drawn = demand.sample(random_bits("tail"), 2_000_000)
    for level in (20_000, 50_000, 500_000):
        expected = len(drawn) * (100 / level) ** 1.3
        assert abs((drawn > level).sum() - expected) < 4 * math.sqrt(expected)


def test_the_fast_table_gives_what_plain_inversion_gives():
    demand = instances("transfer", "weibull_k0.8_scale500_L2_CR2")[0].demand
    draws = random_bits("x").random_raw(50_000).view(np.uint32)
    expected = np.searchsorted(np.cumsum(demand.probabilities()) * 2**32, draws, side="right")
    assert (demand.sample(random_bits("x"), 100_000) == expected).all()


def test_paths_have_streams_of_their_own():
    first, second = instances("core", "Poisson_L2_*")
    streams = [
        first.paths("train"),
        first.paths("test", count=100),
        first.paths("train", seed=1),
        second.paths("train"),
    ]
    correlations = np.corrcoef([stream.ravel() for stream in streams]) - np.eye(4)
    assert np.abs(correlations).max() < 0.06
    assert first.paths("train").shape == (100, 50) and first.paths("test").shape == (1000, 50)


def fingerprint(suite):
    """Of one instance for each demand specification, and of both streams where there are two."""
    digest = hashlib.sha256()
    for member in {(m.demand, 0 < m.system.fifo_share < 1): m for m in instances(suite)}.values():
        for purpose in ("train", "test"):
            for stream in member.draw(purpose).streams(member.system.fifo_share):
                digest.update(np.ascontiguousarray(stream, dtype="<f8").tobytes())
    return digest.hexdigest()[:16]


@pytest.mark.parametrize("suite", suite_names())
def test_paths_have_not_drifted(suite):
    """Paths that change on purpose need a new suite version, and a new line in this file."""
    committed = json.loads((Path(__file__).parent / "path_fingerprints.json").read_text())
    assert fingerprint(suite) == committed[f"{suite} {instances(suite)[0].suite.version}"]


def test_selection_by_glob_in_any_case():
    names = [
        member.name for member in instances("CORE", ["exp*_l6_*", "POISSON_L2_CR5", "*l6_cr2"])
    ]
    assert names[:2] == ["Poisson_L2_CR5", "Poisson_L6_CR2"] and len(names) == 7
    assert instances(instance="pareto*")[0].suite.name == "transfer"


@pytest.mark.parametrize(
    ("suite", "name", "message"),
    [
        (None, "Poison_L4_CR2", "Did you mean Poisson_L4_CR2"),
        ("core", "zinb*", "The suite transfer has a match"),
        ("cor", "*", "core, transfer, steady, classic"),
    ],
)
def test_unknown_names(suite, name, message):
    with pytest.raises(InputError, match=message):
        instances(suite, name)


def test_a_sample_is_seeded_and_stratified():
    sample = instances("transfer", sample=208)
    assert sample == instances("transfer", sample=208) != instances("transfer", sample=208, seed=1)
    assert set(Counter((m.lead_time, m.penalty) for m in sample).values()) == {13}
    families = Counter(member.demand.family for member in sample)
    for family, size in FAMILY_SIZES.items():
        assert abs(families[family] - 208 * size / 629) <= 1
