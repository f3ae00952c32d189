"""`policy`: one small learned scorer that serves any preference on any network."""

from typing import NamedTuple

import numpy as np

from crgym import Problem, Scenario
from crgym.envs.sequential.placement import PlacementTask
from crgym.kernels.arrays import Floats, Floats32, Ints, Observation
from crgym.kernels.streams import new_stream
from crgym.model.genes import encode_genes, power_levels
from crgym.model.problem import ranked
from crgym.model.ranked import RankedSlot
from crgym.model.renaming import keep_tuning
from crgym.model.reward import scaled_preference
from crgym.world.rules import rules_of
from crgym_agents.checks import check_count
from crgym_agents.learned.incumbents import (
    NO_PLAN,
    Draft,
    Plans,
    least_outage,
    new_draft,
    new_plans,
)
from crgym_agents.learned.model_file import SHIPPED, ModelFile, checked_arrays, read_model
from crgym_agents.learned.policy_network import LEVELS, SHAPES, Weights
from crgym_agents.learned.rollouts import decode
from crgym_agents.learned.search import Goal, Search, new_search, search
from crgym_agents.packing.ejection_search import fullest_first
from crgym_agents.packing.power_control import STRICT_MARGIN, PowerConstraints, power_constraints

TRAINED_PASSES = 2
_PASSES, _PLAIN_PASSES = 8, 3
_SPARE_LINKS = 3  # a search has the budget of a network with so many more
_LINKS_PER_DECISION = 100  # without a search, a smaller network gets roll-outs that add up to this


class LinkPolicy:
    """A decision's work is that of `rollouts` × `passes` passes over the links.

    Without `search`, all of it goes into roll-outs, of which the best is played as it is.
    """

    def __init__(
        self,
        model: ModelFile,
        rollouts: int | None = None,
        passes: int | None = None,
        search: bool | None = None,
    ) -> None:
        if rollouts is not None:
            check_count("rollouts", rollouts, 1, 100_000)
        if passes is not None:
            check_count("passes", passes, 1, 1_000)
        if search not in (None, True, False):
            raise ValueError(f"search must be True or False, not {search!r}")
        self._weights = Weights(**checked_arrays(model.arrays, SHAPES))
        self._searches = _suits_search(model) if search is None else search
        self._rollouts = rollouts
        self._passes = int(passes or (_PASSES if self._searches else _PLAIN_PASSES))

    def reset(self, scenario: Scenario, preference: Floats, seed: int) -> None:
        self._scenario, self._preference = scenario, scaled_preference(preference)
        self._stream = new_stream(np.random.default_rng(seed))
        self._levels_mw = power_levels(rules_of(scenario).radio, LEVELS)
        self._spaces: dict[int, Search] = {}
        self._last: _Decision | None = None

    def act(self, observation: Observation) -> Floats32:
        problem = Problem.from_observation(observation, self._scenario)
        slot, idle_count = ranked(problem), len(problem.idle)
        network = slot.network
        if not idle_count:
            return np.full(2 * len(network.gain), -1, np.float32)
        if idle_count not in self._spaces:
            self._spaces[idle_count] = new_search(network, idle_count, self._preference)
        passes = min(self._passes, TRAINED_PASSES) if self._searches else self._passes
        task = task_by_rank(problem, observation, self._preference, self._levels_mw, passes)
        decide = self._search if self._searches else self._roll_out
        ranks, power_mw = decide(slot, task, self._spaces[idle_count])
        return encode_genes(ranks, idle_count, power_mw, network.radio)

    def _roll_out(
        self, slot: RankedSlot, task: PlacementTask, space: Search
    ) -> tuple[Ints, Floats]:
        rollouts = int(self._rollouts or max(1, _LINKS_PER_DECISION // self._scenario.link_count))
        decode(self._stream, slot.network, task, self._weights, rollouts, space.decoding)
        return space.decoding.best_ranks, space.decoding.best_power_mw

    def _search(self, slot: RankedSlot, task: PlacementTask, space: Search) -> tuple[Ints, Floats]:
        """While the network stays as it is, so do all plans. Otherwise the last one played does."""
        last, network = self._last, slot.network
        links, idle_count = len(network.gain), len(slot.idle)
        carried = new_draft(0)
        if last and not len(task.stay_idle) and np.array_equal(last.gain, network.gain):
            constraints, plans = last.constraints, last.plans
        else:
            constraints = power_constraints(network, STRICT_MARGIN)
            plans = new_plans(links, self._scenario.channel_count)
            if last and 0 < last.row <= idle_count:
                ranks = fullest_first(last.plans.ranks[last.row])
                ranks = keep_tuning(network.last_channel, idle_count, ranks)
                carried = Draft(ranks, last.plans.power_mw[last.row])
                plans.energy_weight[NO_PLAN] = last.plans.energy_weight[last.row]
        goal, rollouts = Goal(network, constraints, task), self._rollouts or 1
        budget = int(rollouts * self._passes * (links + _SPARE_LINKS))
        row = search(
            self._stream, goal, self._weights, plans, space, carried, int(rollouts), budget
        )
        self._last = _Decision(network.gain, constraints, plans, row)
        return (plans.ranks[row], plans.power_mw[row]) if row else least_outage(slot, plans)


class _Decision(NamedTuple):
    gain: Floats
    constraints: PowerConstraints
    plans: Plans
    row: int


def _suits_search(model: ModelFile) -> bool:
    """Models of 0.1.0 play as they did, and a search of one slot would undo any foresight."""
    is_old = model.metadata.get("versions", {}).get("crgym") == "0.1.0"
    return not (is_old or model.metadata.get("across_slots"))


def task_by_rank(
    problem: Problem, observation: Observation, preference: Floats, levels_mw: Floats, passes: int
) -> PlacementTask:
    """With channels numbered by their rank among the idle ones, as in `ranked(problem)`."""
    stay_idle = observation["stay_idle"][problem.idle] if "stay_idle" in observation else ()
    idle = np.ones(len(problem.idle), np.bool_)
    return PlacementTask(idle, np.array(stay_idle, np.float32), preference, levels_mw, int(passes))


def shipped_policy(
    rollouts: int | None = None, passes: int | None = None, search: bool = True
) -> LinkPolicy:
    return LinkPolicy(read_model(SHIPPED / "policy.npz"), rollouts, passes, search)


class UntrainedPolicy(LinkPolicy):
    """The same masks, roll-outs and search, with newly drawn weights in each episode."""

    def __init__(
        self, rollouts: int | None = None, passes: int | None = None, search: bool = True
    ) -> None:
        super().__init__(read_model(SHIPPED / "policy.npz"), rollouts, passes, search)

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
