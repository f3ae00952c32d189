"""One agent on one seed, under each of the seven preferences."""

import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from crgym import Scenario
from crgym.envs.single import CRAllocEnv
from crgym.world.rules import rules_of
from crgym_agents.interface import SolverAgent, Team, best_action
from crgym_agents.loading import AgentSpec, load_agent, own_code
from crgym_agents.output.files import Arrays
from crgym_agents.runs.identity import digest, fingerprint, shared_state, weights_digest
from crgym_agents.runs.playing import Record, env_for, play, recorded_step
from crgym_agents.runs.preferences import PREFERENCES
from crgym_agents.runs.seeds import agent_seed
from crgym_agents.runs.work import LEFT_BEHIND
from crgym_agents.sb3.agent import SB3Agent

_PROBE_SEED = 0  # not an evaluation seed, so that even an agent which remembers it gains nothing


def play_seed(spec: AgentSpec, scenario: Scenario, seed: int, planned: str = "") -> Arrays:
    """Each array has the shape (preferences, slots, ...), or is a single value.

    `planned` is the agent's fingerprint. Of a user's code, the result also tells how it played a
    probe before and after, and which state it changed outside its instances.
    """
    if (code := own_code(spec)) is None:
        _probe(spec, scenario, 1 + rules_of(scenario).actions_linger)  # a first slot has no past
        return _play_preferences(spec, scenario, seed)
    _check_unchanged(spec, planned)
    state = shared_state(code[0])
    agent = load_agent(spec)
    state = shared_state(agent) | state
    probes = [_probe(spec, scenario, 2)]
    played = _play_preferences(spec, scenario, seed)
    probes.append(_probe(spec, scenario, 2))
    _check_unchanged(spec, planned)
    after = shared_state(code[0], agent)
    changed = [name for name in after if after[name] != state.get(name)]
    return {**played, "probes": np.array(probes), LEFT_BEHIND: np.array(", ".join(changed))}


def _check_unchanged(spec: AgentSpec, planned: str) -> None:
    """Other objects are copied once, and their fingerprints differ from process to process."""
    if planned and isinstance(spec, str | Path | SB3Agent) and fingerprint(spec) != planned:
        raise RuntimeError("its file or its weights changed during the run; score a copy")


def _play_preferences(spec: AgentSpec, scenario: Scenario, seed: int) -> Arrays:
    agent = load_agent(spec)
    if type(agent) is SolverAgent and not rules_of(scenario).actions_linger:
        episodes = _play_sharing_fronts(agent, scenario, seed)
    else:
        episodes = []
        for preference in PREFERENCES:
            agent = load_agent(spec)
            episodes.append(
                list(play(agent, env_for(agent, scenario, preference), preference, seed))
            )
    return {
        key: np.array([[slot[key] for slot in episode] for episode in episodes])
        for key in episodes[0][0]
    } | {"is_local": np.array(isinstance(agent, Team))}


def _probe(spec: AgentSpec, scenario: Scenario, decisions: int) -> str:
    """A throwaway agent decides in a few slots, which also compiles its kernels."""
    agent, scores = load_agent(spec), []
    for record in play(
        agent, env_for(agent, scenario, PREFERENCES[0]), PREFERENCES[0], _PROBE_SEED
    ):
        scores += [f"{value:.6g}" for value in record["objectives"]]
        if not (decisions := decisions - (record["idle_channels"] > 0)):
            break
    return f"{weights_digest(agent)} {digest(' '.join(scores).encode())}"


def check_repeatable(by_seed: Sequence[Arrays]) -> list[str]:
    """Warnings about one agent's results. Raises if they stem from several sets of weights."""
    probes = {str(probe) for played in by_seed for probe in played.get("probes", ())}
    if len({probe.split(" ")[0] for probe in probes}) > 1:
        raise ValueError("its weights changed during the run; score a copy")
    if kept := next(filter(None, (str(each.get(LEFT_BEHIND, "")) for each in by_seed)), ""):
        return [
            f"it keeps state outside its instance ({kept}), so episodes are not independent, and "
            "in one process its score depends on their order; keep state in self"
        ]
    return [
        "it plays the same slots differently each time, so its score will not repeat; draw all "
        "randomness from `seed`, keep state in self, and leave its files unchanged"
    ] * (len(probes) > 1)


def _play_sharing_fronts(agent: SolverAgent, scenario: Scenario, seed: int) -> list[list[Record]]:
    """A solver never sees the preference, so its seven episodes would find the same fronts.

    That fails under retuning, where what was played shapes the next slot. Otherwise each front is
    found once, and its whole time is charged to each of the seven decisions.
    """
    envs = [CRAllocEnv(scenario) for _ in PREFERENCES]
    observation, *_ = [env.reset(seed=seed)[0] for env in envs]
    agent.reset(scenario, PREFERENCES[0], agent_seed(seed))
    episodes: list[list[Record]] = [[] for _ in envs]
    for _ in range(scenario.slots):
        began = time.perf_counter()
        problem, front = agent._solve(observation)
        solving_s = time.perf_counter() - began
        for env, preference, episode in zip(envs, PREFERENCES, episodes, strict=True):
            began = time.perf_counter()
            action = best_action(problem, front, preference)
            seconds = solving_s + time.perf_counter() - began
            observation, record = recorded_step(env, action, len(problem.idle), seconds)
            episode.append(record)
    return episodes
