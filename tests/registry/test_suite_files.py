"""Users' suite files: what they mean, what identifies them, and what is refused."""

import math
import pickle
import re
import tracemalloc
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from aips_bench import InputError, instances
from aips_bench.optimum.stored import optima, published_costs
from aips_bench.registry import suite_names, suites
from aips_bench.registry.aspects import ASPECTS, STANDARD, aspects_of
from aips_bench.registry.distribution import Distribution
from aips_bench.registry.suites import load_suite

POISSON = 'family = "poisson"\ngrid = { mean = [5] }'
MIXED = "shelf_lives = [3]\nfifo_shares = [0.5]"


def text(top="", block=POISSON):
    return f"schema = 1\n{top}\n[[demand]]\n{block}\n"


def family(name, **grid):
    return f'family = "{name}"\n' + "\n".join(f"grid.{key} = {x}" for key, x in grid.items())


@pytest.fixture
def suite_of(write):
    return lambda *parts, name="mine.toml": load_suite(write(text(*parts), name))


def described(suite):
    return [(each.name, each.system, each.demand) for each in suite.instances]


def test_keys_left_out_are_those_of_steady(write):
    own, steady = load_suite(str(write("schema = 1", "mine.toml"))), load_suite("steady")
    assert described(own) == described(steady)
    assert own.instances[0].paths("test").shape == steady.instances[0].paths("test").shape
    assert load_suite(own.reference) == own
    assert (steady.reference, steady.digest) == ("steady", None)


@pytest.mark.parametrize("name", suite_names())
def test_a_copy_of_a_bundled_suite_is_valid_and_gets_nothing_of_its(name, write):
    bundled = load_suite(name)
    copy = load_suite(write(bundled.file.read_bytes(), f"{name}.toml"))
    assert described(copy) == described(bundled)
    assert copy.name not in suite_names() and copy.origin["suite_digest"] == copy.digest
    assert (copy.optima, copy.published) == (None, None) and "unused: position" in copy.notes[0]
    assert not optima(copy) and not published_costs(copy)


def test_default_names_tell_instances_apart(suite_of):
    lists = "shelf_lives = [2, 3]\nfifo_shares = [1, 0.25]\norder_costs = [0, 2.5]\n"
    suite = suite_of(lists + "capacities = [8, 9]", family("normal", mean=[5, 6], sd=[2]))
    assert len({each.name for each in suite.instances}) == 2 * 6 * 16
    assert suite.instances[-1].name == "Normal_mean6_L6_CR5_M3_Mixed0.25_K2.5_C9"
    wanted = {"shelf_life": 3, "fifo_share": 0.25, "order_cost": 2.5, "capacity": 9}
    assert suite.instances[-1].system.options == wanted


def test_the_digest_follows_the_content(suite_of):
    first = suite_of("penalties = [14]")
    same = suite_of('description = "x"\npenalties = [14.0]  # Dear.', name="other.TOML")
    assert same.digest == first.digest != suite_of("penalties = [15]").digest
    assert first.instances[0].penalty == 14


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows(encoding, suite_of, write):
    block = f'name = "Crème"\n{POISSON}'
    saved = write(text("", block).replace("\n", "\r\n").encode(encoding), "windows.toml")
    assert load_suite(saved).digest == suite_of("", block).digest


def test_editing_a_cost_keeps_the_paths_and_instances_share_none(suite_of):
    def paths(suite):
        return [each.paths("train", count=2).tobytes() for each in suite.instances]

    twins = f'{POISSON}\n[[demand]]\nname = "Twin"\n{POISSON}'
    before = paths(suite_of("penalties = [2, 5]", twins))
    edited = "penalties = [3, 9]\nholding_cost = 2\norder_costs = [5]"
    assert paths(suite_of(edited, twins, name="renamed.toml")) == before
    assert len(set(before)) == 12
    assert not set(before) & set(paths(suite_of("version = 2", twins)))


def test_an_instance_travels_without_its_file(suite_of):
    suite = suite_of(MIXED)
    before, sent = described(suite), pickle.dumps(suite.instances[1])
    suite.file.unlink()
    suites._instances.cache_clear()
    assert described(pickle.loads(sent).suite) == before


def test_equal_files_in_two_folders_keep_their_own_paths(tmp_path):
    for folder in "ab":
        (tmp_path / folder).mkdir()
        (file := tmp_path / folder / "mine.toml").write_text(text())
        assert instances(file)[0].suite.reference == str(file.resolve())


@pytest.mark.parametrize(
    ("top", "message"),
    [
        ("shelf_life = [3]", "2: shelf_life is not a known key. Did you mean shelf_lives? The key"),
        ("shelf_lives = [3, 31]", "2: shelf_lives[2] must be a whole number from 1 to 30, not 31"),
        ("lead_times = 2", "2: lead_times must be a list of one value or more"),
        ("penalties = []", "2: penalties must be a list of one value or more"),
        ("penalties = [2, 2.0]", "2: penalties: 2 is listed more than once"),
        ("holding_cost = nan", "2: holding_cost must be a number from 0 to"),
        ("order_costs = [true]", "2: order_costs[1] must be a number from 0 to"),
        ("capacities = [0]", "2: capacities[1] must be a number from 1 to"),
        ("start = 'full'", '2: start must be one of "empty", "mean"'),
        ("waste_cost = 1", "2: waste_cost: it has no effect without a shelf life"),
        ("fifo_shares = [1, 0]", "2: fifo_shares: it has no effect without a shelf life"),
        (
            "periods = 50_000",
            "2: periods: 50,100 periods, history and warm-up included, times 1,000 test_",
        ),
        ("instance_name = '{demand}_{lead_time}'", "They differ in penalty"),
        ("instance_name = '{demand.__class__}'", "2: instance_name: '{demand.__class__}' is not a"),
        ("instance_name = '{penalty:999999999}'", "The fields here are: {demand}, {lead_time}"),
        ("instance_name = 'a{'", "'{' is not a field"),
        ("instance_name = '../{lead_time}_{penalty}'", "'../2_2' cannot be a name"),
    ],
)
def test_a_wrong_key_is_refused_with_its_place(top, message, suite_of):
    with pytest.raises(InputError, match=re.escape(message)):
        suite_of(top)


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (family("poison", mean=[5]), '4: demand[1].family must be one of "beta", "binomial"'),
        (family("poisson", maen=[5]), "5: demand[1].grid.maen is not a known key. Did you mean me"),
        ('family = "poisson"\n[demand.grid]\nmean = [0]', "6: demand[1].grid.mean[1] must be a"),
        ('family = "poisson"', "3: demand[1] lacks 'grid'"),
        (f"{POISSON}\npenalties = [3]", "It belongs in the top of the file"),
        (f"{POISSON}\nexclude = [[6]]", "6: demand[1].exclude[1] must be a value from each list"),
        (f"{POISSON}\nexclude = [[5]]", "leave none of its combinations"),
        (f"{POISSON}\nincreasing = ['low']", '6: demand[1].increasing[1] must be one of "mean"'),
        (f"{POISSON}\nname = '{{sd}}'", "6: demand[1].name: '{sd}' is not a field"),
        (family("poisson", mean=[5, 6]) + "\nname = 'A'", "two distributions would be named 'A'"),
        (family("normal", mean=[5]), "normal takes mean and either sd or cv, but it has mean"),
        (family("normal", mean=[5], sd=[1], cv=[1]), "either sd or cv"),
        (family("uniform", low=[5], high=[5]), "is impossible: low must be below high"),
        (family("binomial", n=[2.5], q=[0.5]), "n[1] must be a whole number"),
        (family("geometric", q=[1]), "has next to no demand"),
        (family("pareto", alpha=[1], low=[1]), "alpha[1] must be a number above 1"),
        (family("two-moment", mean=[2.5], sd=[0.4]), "have an sd of 0.5 or more"),
        (family("exponential", mean=[5000]), "can pass the limit of 32,767 units"),
    ],
)
def test_wrong_demand_is_refused_with_its_place(block, message, suite_of):
    with pytest.raises(InputError, match=re.escape(message)):
        suite_of("", block)


def test_a_later_schema_is_the_only_complaint(write):
    with pytest.raises(InputError, match=r":1: schema must be 1.*upgrade\), not 2\.$"):
        load_suite(write("schema = 2\nnovelty = 1", "later.toml"))


def test_a_huge_grid_is_refused_before_it_is_expanded(suite_of):
    many = list(range(1, 101))
    suite_of()
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"6,000,000 instances .* limit is 20,000"):
            suite_of("", family("beta", a=many, b=many, high=many))
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


def moments(demand):
    chances = demand.probabilities()
    assert chances.min() >= 0
    mean = chances @ (units := np.arange(len(chances)))
    return mean, chances @ (units - mean) ** 2


@pytest.mark.parametrize(
    ("mean", "variance"),
    [
        *[(4, 4), (0.3, 0.3)],  # Poisson
        *[(4, 1), (4, 2), (4, 3.999), (2.5, 0.25), (7, 0), (1, 0), (0.3, 0.21), (0.3, 0.25)],
        *[(4, 4.001), (4, 9), (4, 12), (4, 16), (2, 4.5), (100, 900)],  # Negative binomial
        *[(4, 20), (2, 8), (4, 100), (0.2, 3)],  # Geometric
    ],
)
def test_the_two_moment_fit_has_its_moments(mean, variance):
    demand = Distribution("two-moment", (("mean", mean), ("sd", math.sqrt(variance))))
    assert moments(demand) == pytest.approx((mean, variance), rel=1e-5, abs=1e-7)


@pytest.mark.parametrize("mode", [0, 60])
def test_a_triangle_may_peak_at_an_end(mode, suite_of):
    suite = suite_of("", family("triangular", low=[0], mode=[mode], high=[60]))
    assert moments(suite.instances[0].demand) == pytest.approx((20 + mode / 3, 200), rel=1e-3)


def test_mixed_streams_are_independent_and_have_their_shares(suite_of):
    top = "shelf_lives = [3]\nfifo_shares = [0.25]"
    member = suite_of(top, family("normal", mean=[20], sd=[6])).instances[0]
    streams = member.demand.split(0.25)
    np.testing.assert_allclose(list(map(moments, streams)), [(5, 9), (15, 27)], rtol=1e-5)
    oldest, newest = (each.ravel() for each in member.draw("train").streams(0.25))
    assert (oldest.mean(), newest.mean()) == pytest.approx((5, 15), abs=0.15)
    assert abs(np.corrcoef(oldest, newest)[0, 1]) < 0.03


@pytest.mark.parametrize(
    "block", [family("normal", mean=[5], sd=[0.1]), family("pareto", alpha=[1.5], low=[1])]
)
def test_mixed_issuing_is_refused_where_a_stream_has_no_fit(block, suite_of):
    with pytest.raises(InputError, match=r":3: fifo_shares: .* cannot be split at a share of 0.5"):
        suite_of(MIXED, block)
    member = suite_of("shelf_lives = [3]", block).instances[0]
    with pytest.raises(InputError, match="cannot be split"):
        replace(member, options=(("shelf_life", 3), ("fifo_share", 0.5))).draw("train")


def test_aspects_are_what_varies(suite_of):
    assert aspects_of(load_suite("classic")) == STANDARD
    assert aspects_of(load_suite("perishable")) == ("lead_time", "shelf_life", "issuing", "demand")
    assert aspects_of(suite_of("capacities = [8, 9]")) == ("lead_time", "cost_ratio", "capacity")
    assert aspects_of(suite_of("holding_cost = 0")) == ("lead_time", "penalty")


@pytest.mark.parametrize(("size", "slack"), [(3, 0), (6, 0), (30, 1)])
def test_a_sample_is_spread_over_the_options(size, slack):
    samples = {instances("perishable", sample=size, seed=seed) for seed in range(5)}
    assert len(samples) == 5
    for sample in samples:
        assert len(set(sample)) == size
        for aspect in aspects_of(sample[0].suite):
            counts = Counter(map(ASPECTS[aspect], sample)).values()
            assert len(counts) == 3 and all(abs(count - size // 3) <= slack for count in counts)
