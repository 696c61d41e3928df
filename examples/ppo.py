"""Train PPO on one instance, and score it beside the leader of the leaderboard.

pip install '.[gym]' stable-baselines3
python examples/ppo.py [STEPS]
"""

import sys

import numpy as np
import torch
from gymnasium.wrappers import RescaleAction, TransformObservation
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

from aips_bench.api import InventoryEnv, compare, evaluate_agent, observations

STEPS = int(sys.argv[1]) if sys.argv[1:] else 400_000


def make_agent(instance):
    mean = instance.demand.mean

    def scaled(seen):
        return seen / mean - 1

    def make_env():
        # The network's -1 to 1 stands for an order from nothing to twice the mean demand.
        env = InventoryEnv(instance, max_order=2 * mean)
        env = RescaleAction(env, np.float32(-1), np.float32(1))
        return TransformObservation(env, scaled, None)

    envs = VecNormalize(make_vec_env(make_env, n_envs=16, seed=0), norm_obs=False, gamma=0.9)
    settings = {"n_steps": 256, "batch_size": 256, "gamma": 0.9, "seed": 0, "device": "cpu"}
    model = PPO("MlpPolicy", envs, policy_kwargs={"log_std_init": -2}, **settings).learn(STEPS)

    def agent(**inputs):
        actions, _ = model.predict(scaled(observations(**inputs)), deterministic=True)
        return (actions[:, 0] + 1) * mean

    return agent


torch.set_num_threads(1)
result = evaluate_agent(make_agent, "core", "Normal30_L2_CR5", name="ppo", gap=True)
print(compare([result, "projected-stock"]).to_markdown())
