"""`policy`: one small learned scorer that serves any preference on any network."""

import numpy as np

from crgym import Problem, Scenario
from crgym.envs.sequential.placement import Task
from crgym.kernels.arrays import Floats, Floats32, Observation
from crgym.kernels.streams import new_stream
from crgym.model.genes import encode_genes, power_levels
from crgym.model.problem import ranked
from crgym.model.reward import scaled_preference
from crgym.world.rules import rules_of
from crgym_agents.checks import check_count
from crgym_agents.learned.decoder import Decoding, decode, new_decoding
from crgym_agents.learned.model_file import SHIPPED, ModelFile, read_model
from crgym_agents.learned.scorer import LEVELS, SHAPES, Weights

PASSES = 3
_LINKS_PER_DECISION = 100  # a smaller network gets as many roll-outs as add up to this


class LinkPolicy:
    """Plays the best of `rollouts` roll-outs, each of `passes` passes over the links."""

    def __init__(self, model: ModelFile, rollouts: int | None = None, passes: int = PASSES) -> None:
        if rollouts is not None:
            check_count("rollouts", rollouts, 1, 100_000)
        check_count("passes", passes, 1, 1_000)
        arrays = {name: np.array(model.arrays[name], np.float32, order="C") for name in SHAPES}
        for name, shape in SHAPES.items():
            if arrays[name].shape != shape or not np.isfinite(arrays[name]).all():
                raise ValueError(f"the model's {name!r} must be finite, with the shape {shape}")
        self._weights = Weights(**arrays)
        self._rollouts, self._passes = rollouts, passes

    def reset(self, scenario: Scenario, preference: Floats, seed: int) -> None:
        self._scenario, self._preference = scenario, scaled_preference(preference)
        self._stream = new_stream(np.random.default_rng(seed))
        self._levels_mw = power_levels(rules_of(scenario).radio, LEVELS)
        self._spaces: dict[int, Decoding] = {}

    def act(self, observation: Observation) -> Floats32:
        problem = Problem.from_observation(observation, self._scenario)
        link_count, idle_count = self._scenario.link_count, len(problem.idle)
        if not idle_count:
            return np.full(2 * link_count, -1, np.float32)
        if idle_count not in self._spaces:
            self._spaces[idle_count] = new_decoding(link_count, idle_count)
        space = self._spaces[idle_count]
        task = task_by_rank(problem, observation, self._preference, self._levels_mw, self._passes)
        rollouts = int(self._rollouts or max(1, _LINKS_PER_DECISION // link_count))
        network = ranked(problem).network
        decode(self._stream, network, task, self._weights, rollouts, space)
        return encode_genes(space.best_ranks, idle_count, space.best_power_mw, network.radio)


def task_by_rank(
    problem: Problem, observation: Observation, preference: Floats, levels_mw: Floats, passes: int
) -> Task:
    """With channels numbered by their rank among the idle ones, as in `ranked(problem)`."""
    stay_idle = observation["stay_idle"][problem.idle] if "stay_idle" in observation else ()
    idle = np.ones(len(problem.idle), np.bool_)
    return Task(idle, np.array(stay_idle, np.float32), preference, levels_mw, int(passes))


def shipped_policy(rollouts: int | None = None, passes: int = PASSES) -> LinkPolicy:
    return LinkPolicy(read_model(SHIPPED / "policy.npz"), rollouts, passes)


class UntrainedPolicy(LinkPolicy):
    """The same decoder, masks and roll-outs, with newly drawn weights in each episode."""

    def __init__(self, rollouts: int | None = None, passes: int = PASSES) -> None:
        super().__init__(read_model(SHIPPED / "policy.npz"), rollouts, passes)

    def reset(self, scenario: Scenario, preference: Floats, seed: int) -> None:
        super().reset(scenario, preference, seed)
        self._weights = initial_weights(np.random.default_rng([seed, 1]))


def initial_weights(rng: np.random.Generator) -> Weights:
    """Where training starts: He's scale, with a small last layer so that all actions are tried."""
    spread = {"state": 0.25, "channel": 0.5, "hidden": 0.25, "output": 0.01}
    return Weights._make(
        rng.normal(0, spread.get(name, 0), shape).astype(np.float32)
        for name, shape in SHAPES.items()
    )
