import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from aips_bench import InputError, SimulationError, instances
from aips_bench.environments import InventoryEnv, InventoryVectorEnv
from aips_bench.registry import suite_names
from aips_bench.registry.suites import Instance
from aips_bench.simulation.reference import run_path

ID = "aips_bench.environments:aips_bench/Inventory-v0"


@pytest.fixture
def drawn(monkeypatch):
    """Each purpose that paths were drawn for, with the demand."""
    found, draw = [], Instance.draw

    def recording(self, purpose, *more):
        found.append((purpose, draw(self, purpose, *more)))
        return found[-1][1]

    monkeypatch.setattr(Instance, "draw", recording)
    return found


@pytest.mark.filterwarnings("error", "ignore:.*symmetric and normalized")  # Orders are in units.
@pytest.mark.parametrize("suite", suite_names())
def test_gymnasiums_checker_passes(suite):
    check_env(gymnasium.make(ID, instance=instances(suite)[0].name, suite=suite).unwrapped)


@pytest.mark.parametrize("name", ["Poisson_L2_CR2", "Mixed_SD3_M3_L1", "Week_V4_L4_CR19"])
def test_the_scored_rewards_add_up_to_the_cost_of_the_path(name, drawn):
    envs = gymnasium.make_vec(ID, 3, instance=name)
    (seen, _), total, over = envs.reset(seed=0), 0, [False]
    while not any(over):
        assert seen in envs.observation_space
        seen, rewards, ended, over, info = envs.step(np.maximum(0, 30 - seen[:, :1]))
        total += rewards * info["scored"]
    system = envs.instance.system
    paths = drawn[-1][1].as_lists(system.fifo_share)
    costs = [system.cost(run_path(lambda x, _, **more: 30 - x, system, *path)) for path in paths]
    assert (-total).tolist() == costs and all(over) and not any(ended)

    _, rewards, _, over, _ = envs.step(envs.action_space.sample())
    assert not rewards.any() and not over.any()
    assert [purpose for purpose, _ in drawn] == ["train", "fresh", "fresh"]
    assert (drawn[1][1].paths != drawn[2][1].paths).any()


def test_one_environment_is_a_vector_of_one():
    env, envs = InventoryEnv("Poisson_L2_CR2"), InventoryVectorEnv("Poisson_L2_CR2", num_envs=1)
    env.reset(seed=5), envs.reset(seed=5)
    for _ in range(52):
        one, many = env.step(97), envs.step([97])
        assert all(np.all(a == b[0]) for a, b in zip(one[:4], many[:4], strict=True))
    assert one[3]
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(97)


def test_bad_input_is_named():
    with pytest.raises(InputError, match="matches 6 instances"):
        InventoryEnv("Poisson_*")
    env = InventoryEnv("Poisson_L2_CR2")
    env.reset()
    with pytest.raises(SimulationError, match=r"Poisson_L2_CR2, period -1.* is -1"):
        env.step([-1])
