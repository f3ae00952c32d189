"""Whether a user's agent plays as a repeatable result needs it to."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from crgym import Scenario
from crgym.world.rules import rules_of
from crgym_agents.loading import AgentSpec, load_agent, own_code
from crgym_agents.output.files import Arrays
from crgym_agents.runs.identity import digest, fingerprint, shared_state, weights_digest
from crgym_agents.runs.playing import env_for, play
from crgym_agents.runs.preferences import PREFERENCES
from crgym_agents.runs.work import LEFT_BEHIND
from crgym_agents.sb3.agent import SB3Agent

_PROBE_SEED = 0  # not an evaluation seed, so that even an agent which remembers it gains nothing


def watched(spec: AgentSpec, scenario: Scenario, planned: str, run: Callable[[], Arrays]) -> Arrays:
    """What `run` gives, after a warm-up. `planned` is the agent's fingerprint.

    Of a user's code, the result also tells how it played a probe before and after, and which state
    it changed outside its instances.
    """
    if (code := own_code(spec)) is None:
        _probe(spec, scenario, 1 + rules_of(scenario).actions_linger)  # a first slot has no past
        return run()
    _check_unchanged(spec, planned)
    state = shared_state(code[0])
    agent = load_agent(spec)
    state = shared_state(agent) | state
    probes = [_probe(spec, scenario, 2)]
    played = run()
    probes.append(_probe(spec, scenario, 2))
    _check_unchanged(spec, planned)
    after = shared_state(code[0], agent)
    changed = [name for name in after if after[name] != state.get(name)]
    return {**played, "probes": np.array(probes), LEFT_BEHIND: np.array(", ".join(changed))}


def _check_unchanged(spec: AgentSpec, planned: str) -> None:
    """Other objects are copied once, and their fingerprints differ from process to process."""
    if planned and isinstance(spec, str | Path | SB3Agent) and fingerprint(spec) != planned:
        raise RuntimeError("its file or its weights changed during the run; score a copy")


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
