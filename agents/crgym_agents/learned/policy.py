"""The agent `policy`: one small policy network that serves any preference on any radio network."""

from typing import NamedTuple

import numpy as np

from crgym import Problem, Scenario
from crgym.envs.sequential.placement import PlacementTask, has_retuning
from crgym.kernels.arrays import Floats, Floats32, Ints, Observation
from crgym.kernels.streams import new_stream
from crgym.model.genes import encode_genes, power_levels
from crgym.model.problem import ranked
from crgym.model.ranked import RankedSlot
from crgym.model.reward import scaled_preference
from crgym.world.rules import get_rules
from crgym_agents.checks import check_count
from crgym_agents.learned.accept import SearchProblem
from crgym_agents.learned.incumbents import (
    NO_INCUMBENT,
    Candidate,
    Incumbents,
    least_outage,
    new_candidate,
    new_incumbents,
)
from crgym_agents.learned.model_file import SHIPPED, ModelFile, checked_arrays, read_model
from crgym_agents.learned.policy_network import LEVELS, SHAPES, Weights
from crgym_agents.learned.rollouts import best_rollout
from crgym_agents.learned.search import SearchBudget, SearchScratch, new_search_scratch, search
from crgym_agents.packing.channels import fullest_first
from crgym_agents.packing.power_control import STRICT_MARGIN, power_constraints

TRAINED_PASSES = 2
"""The passes over the links in each slot of training."""

_DEFAULT_PASSES_WITH_SEARCH = 8
_DEFAULT_PASSES_WITHOUT_SEARCH = 3
_EXTRA_BUDGET_LINKS = 3  # a search has the budget of a network with so many more links
_LINKS_PER_DECISION = 100  # without a search, a smaller network gets rollouts that add up to this


class _Decision(NamedTuple):
    """What a search leaves for the next slot."""

    slot: RankedSlot
    incumbents: Incumbents
    played_row: int


class LinkPolicy:
    """Runs a model of `crgym train policy`.

    A decision's budget is the work of `rollouts` × `passes` passes over the links.

    Args:
        model: the trained model.
        rollouts: the number of whole rollouts. With the search, the default is 1. Without, it is
            100 // L, and at least 1.
        passes: by default 8 with the search, and 3 without.
        search: whether the policy network leads a large neighbourhood search. If False, the best
            rollout is applied as it is. The default is True, except for models of release 0.1.0 and
            models that were trained across slots.

    Raises:
        ValueError: if an option is out of range, or the model's arrays have the wrong shapes.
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
        if search is None:
            search = _suits_search(model)
        if passes is None:
            passes = _DEFAULT_PASSES_WITH_SEARCH if search else _DEFAULT_PASSES_WITHOUT_SEARCH
        self._weights = Weights(**checked_arrays(model.arrays, SHAPES))
        self._uses_search = search
        self._rollouts = rollouts
        self._passes = int(passes)

    def reset(self, scenario: Scenario, preference: Floats, seed: int) -> None:
        """Begin an episode, and forget the allocations of the last one.

        Args:
            scenario: the episode's scenario.
            preference: (3,) the weights of energy efficiency, fairness and spectrum utilization.
            seed: the seed of the agent's random numbers.
        """
        self._scenario = scenario
        self._preference = scaled_preference(preference)
        self._stream = new_stream(np.random.default_rng(seed))
        self._levels_mw = power_levels(get_rules(scenario).radio, LEVELS)
        self._scratch_by_idle_count: dict[int, SearchScratch] = {}
        self._last: _Decision | None = None

    def act(self, observation: Observation) -> Floats32:
        """Return the (2 L,) flat action for an observation of `CRAlloc-v0`."""
        problem = Problem.from_observation(observation, self._scenario)
        slot = ranked(problem).best_first()
        idle_count = len(problem.idle)
        if idle_count == 0:
            return np.full(2 * self._scenario.link_count, -1, np.float32)
        if idle_count not in self._scratch_by_idle_count:
            scratch = new_search_scratch(slot.network, idle_count, self._preference)
            self._scratch_by_idle_count[idle_count] = scratch
        scratch = self._scratch_by_idle_count[idle_count]
        task = self._placement_task(slot, observation)
        if self._uses_search:
            ranks, power_mw = self._search(slot, task, scratch)
        else:
            ranks, power_mw = self._roll_out(slot, task, scratch)
        # An action numbers the idle channels by their ids. It cannot say that a link is silent, so
        # a link without a channel gets the last rank, which is the least likely to be in use.
        action_ranks = np.searchsorted(problem.idle, slot.channel_ids(ranks))
        return encode_genes(action_ranks, idle_count, power_mw, slot.radio)

    def _placement_task(self, slot: RankedSlot, observation: Observation) -> PlacementTask:
        """Return the sequential env's task for a slot, with channels numbered by rank."""
        stay_idle = np.empty(0, np.float32)
        if "stay_idle" in observation:
            stay_idle = np.array(observation["stay_idle"][slot.idle], np.float32)
        return PlacementTask(
            idle=np.ones(len(slot.idle), np.bool_),
            stay_idle=stay_idle,
            preference=self._preference,
            levels_mw=self._levels_mw,
            passes=min(self._passes, TRAINED_PASSES) if self._uses_search else self._passes,
        )

    def _roll_out(
        self, slot: RankedSlot, task: PlacementTask, scratch: SearchScratch
    ) -> tuple[Ints, Floats]:
        """Return the channels and powers of the best rollout."""
        rollouts = int(self._rollouts or max(1, _LINKS_PER_DECISION // self._scenario.link_count))
        best_rollout(self._stream, slot.network, task, self._weights, rollouts, scratch.rollout)
        return scratch.rollout.best_ranks, scratch.rollout.best_power_mw

    def _search(
        self, slot: RankedSlot, task: PlacementTask, scratch: SearchScratch
    ) -> tuple[Ints, Floats]:
        """Return the channels and powers that the search finds."""
        last, network = self._last, slot.network
        link_count = len(network.gain)
        last_played = new_candidate(0)
        if last is not None and not has_retuning(task) and _differ_in_count_only(last.slot, slot):
            incumbents = last.incumbents  # each keeps its value
        else:
            incumbents = new_incumbents(link_count, self._scenario.channel_count)
            if last is not None and 0 < last.played_row <= len(slot.idle):
                last_played = _carry_over(last, slot)
                energy_weight = last.incumbents.energy_weight[last.played_row]
                incumbents.energy_weight[NO_INCUMBENT] = energy_weight
        rollouts = int(self._rollouts or 1)
        budget = SearchBudget(
            rollouts, rollouts * self._passes * (link_count + _EXTRA_BUDGET_LINKS)
        )
        problem = SearchProblem(network, power_constraints(network, STRICT_MARGIN), task)
        row = search(self._stream, problem, self._weights, incumbents, scratch, last_played, budget)
        self._last = _Decision(slot, incumbents, row)
        if row == NO_INCUMBENT:
            return least_outage(slot, incumbents)
        return incumbents.ranks[row], incumbents.power_mw[row]


def _differ_in_count_only(first: RankedSlot, second: RankedSlot) -> bool:
    """Return whether two slots differ in nothing but their number of idle channels."""
    are_alike = first.network.channels_alike and second.network.channels_alike
    return are_alike and np.array_equal(first.network.gain, second.network.gain)


def _carry_over(last: _Decision, slot: RankedSlot) -> Candidate:
    """Return the allocation that was applied last, on the channels of a new slot."""
    ranks = last.incumbents.ranks[last.played_row]
    if slot.network.channels_alike:
        ranks, _ = fullest_first(ranks, len(last.slot.idle), channels_alike=True)
        ranks = slot.keep_tuning(ranks)
    else:
        ranks = slot.usable_ranks(last.slot.channel_ids(ranks))
    return Candidate(ranks, last.incumbents.power_mw[last.played_row])


def _suits_search(model: ModelFile) -> bool:
    """Return whether a model uses the search unless the user says otherwise."""
    if model.metadata.get("versions", {}).get("crgym") == "0.1.0":
        return False  # that release had no search, and its models keep their results
    return not model.metadata.get("across_slots")  # a search of one slot would undo its foresight


def shipped_policy(
    rollouts: int | None = None, passes: int | None = None, search: bool = True
) -> LinkPolicy:
    """Return the agent `policy`, with the shipped weights. `LinkPolicy` describes the options."""
    return LinkPolicy(read_model(SHIPPED / "policy.npz"), rollouts, passes, search)


class UntrainedPolicy(LinkPolicy):
    """The agent `policy-untrained`, which shows how much of `policy`'s score is due to learning.

    It has the same action masks, rollouts and search, but draws random weights for each episode.

    Args:
        rollouts: as for `LinkPolicy`.
        passes: as for `LinkPolicy`.
        search: as for `LinkPolicy`.
    """

    def __init__(
        self, rollouts: int | None = None, passes: int | None = None, search: bool = True
    ) -> None:
        super().__init__(read_model(SHIPPED / "policy.npz"), rollouts, passes, search)

    def reset(self, scenario: Scenario, preference: Floats, seed: int) -> None:
        """Begin an episode as `LinkPolicy.reset` does, and draw new weights from the seed."""
        super().reset(scenario, preference, seed)
        self._weights = initial_weights(np.random.default_rng([seed, 1]))


def initial_weights(rng: np.random.Generator) -> Weights:
    """Draw the weights that training starts from.

    Args:
        rng: the source of random numbers.

    Returns:
        Hidden layers at about the scale of He initialisation, and zero biases. The last layer is
        small, so that all actions are about equally likely.
    """
    deviations = {"state": 0.25, "channel": 0.5, "hidden": 0.25, "output": 0.01}
    return Weights._make(
        rng.normal(0, deviations.get(name, 0), shape).astype(np.float32)
        for name, shape in SHAPES.items()
    )
