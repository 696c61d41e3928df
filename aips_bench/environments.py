"""Gymnasium environments for any instance. They draw fresh paths, never the test paths."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from aips_bench.errors import InputError, require_whole
from aips_bench.policy.inputs import INPUTS, SEASON_LENGTH
from aips_bench.registry.limits import MAX_PATHS
from aips_bench.registry.selection import only_instance
from aips_bench.registry.suites import Instance, SuiteLike
from aips_bench.scoring.agents import TrainingInstance
from aips_bench.scoring.settings import Settings
from aips_bench.simulation.batch import Batch
from aips_bench.simulation.layout import Floats

try:
    import gymnasium
    from gymnasium.spaces import Box
    from gymnasium.vector import AutoresetMode, VectorEnv
    from gymnasium.vector.utils import batch_space
except ModuleNotFoundError as error:
    error.add_note("Environments need the extra `gym`. In a clone, run: pip install '.[gym]'")
    raise

Array = NDArray[Any]
InstanceLike = str | Instance | TrainingInstance


def observations(**inputs: Any) -> Array:
    """An agent's inputs as the environments show them, with a row for each path.

    >>> observations(pipeline_orders=[[3, 4]], on_hand_inventory=[7]).tolist()
    [[7.0, 3.0, 4.0]]
    """
    names = (each.name for each in INPUTS if each is not SEASON_LENGTH)
    return np.column_stack([inputs[name] for name in names if name in inputs]).astype(np.float32)


class _Episodes:
    """What the single and the vector environment share: paths that start and end together."""

    def __init__(
        self, instance: InstanceLike, suite: SuiteLike | None, max_order: float | None
    ) -> None:
        if isinstance(instance, str):
            instance = only_instance(suite, instance)
        if isinstance(instance, Instance):
            instance = TrainingInstance(instance, Settings())
        self.instance, system = instance, instance.system
        if max_order is None:
            max_order = (system.lead_time + 1) * max(1.0, instance.paths().max())
        elif not 0 < max_order < np.inf:
            raise InputError(f"max_order={max_order!r} must be a number above 0.")
        self.action_space = Box(0, min(max_order, system.largest_order), (1,))
        self.observation_space = Box(0, np.finfo(np.float32).max, (len(system.inputs.entries),))
        self._batch: Batch | None = None

    @property
    def is_over(self) -> bool:
        return self._batch is not None and self._batch.is_done

    def start(self, random: np.random.Generator, count: int) -> Array:
        instance, system = self.instance, self.instance.system
        demand = instance.draw("fresh", int(random.integers(2**63)), count)
        self._batch = Batch(instance.name, system, demand.streams(system.fifo_share))
        return observations(**self._batch.inputs())

    def step(self, orders: Any) -> tuple[Array, Floats, bool]:
        """The observations, the rewards, and whether a score would count this period."""
        if (batch := self._batch) is None or batch.is_done:
            raise gymnasium.error.ResetNeeded("Call reset() to start an episode.")
        is_scored = batch.period > batch.system.warm_up
        costs = batch.step(orders[:, 0] if orders.shape == (batch.paths, 1) else orders)
        return observations(**batch.inputs()), -costs, is_scored


class InventoryEnv(gymnasium.Env[Array, Array]):
    """An episode is one path. The action is the order, and the reward is minus the period's cost.

    `max_order` is the upper end of the action space. A larger order is still placed.

    >>> env = InventoryEnv("Poisson_L2_CR2")
    >>> _ = env.reset(seed=1)
    >>> env.step([90.0])[0].tolist()
    [0.0, 0.0, 90.0]
    """

    def __init__(
        self, instance: InstanceLike, suite: SuiteLike | None = None, max_order: float | None = None
    ) -> None:
        self._episodes = episodes = _Episodes(instance, suite, max_order)
        self.instance = episodes.instance
        self.action_space, self.observation_space = (
            episodes.action_space,
            episodes.observation_space,
        )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        super().reset(seed=seed)
        return self._episodes.start(self.np_random, 1)[0], {}

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        seen, rewards, is_scored = self._episodes.step(np.atleast_1d(action))
        return seen[0], float(rewards[0]), False, self._episodes.is_over, {"scored": is_scored}


class InventoryVectorEnv(VectorEnv[Array, Array, Array]):
    """`num_envs` paths in one array. They end together, and the next step starts new ones."""

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        instance: InstanceLike,
        suite: SuiteLike | None = None,
        max_order: float | None = None,
        *,
        num_envs: int,
    ) -> None:
        require_whole("num_envs", num_envs, 1, MAX_PATHS)
        self._episodes = episodes = _Episodes(instance, suite, max_order)
        self.instance, self.num_envs = episodes.instance, int(num_envs)
        self.single_action_space = episodes.action_space
        self.single_observation_space = episodes.observation_space
        self.action_space = batch_space(episodes.action_space, self.num_envs)
        self.observation_space = batch_space(episodes.observation_space, self.num_envs)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        super().reset(seed=seed)
        return self._episodes.start(self.np_random, self.num_envs), {}

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        if self._episodes.is_over:
            seen, rewards, is_scored = self.reset()[0], np.zeros(self.num_envs), False
        else:
            seen, rewards, is_scored = self._episodes.step(np.asarray(actions))
        flags = (False, self._episodes.is_over, is_scored, True)
        ended, truncated, scored, present = (np.full(self.num_envs, flag) for flag in flags)
        return seen, rewards, ended, truncated, {"scored": scored, "_scored": present}


gymnasium.register(
    "aips_bench/Inventory-v0",
    entry_point=f"{__name__}:InventoryEnv",
    vector_entry_point=f"{__name__}:InventoryVectorEnv",
)
