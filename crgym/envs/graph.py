"""The graph observation: a slot as a graph whose nodes are the radio links.

Below, g[i, j] is the gain from link i's sender to link j's receiver. `cross_gain[i, j]` is
log10(SINR threshold × g[i, j] / g[j, j]): above 0, link i alone puts link j in outage at equal
powers. `noise[c, j]` is in the same units: above 0, the noise on channel c alone puts link j in
outage at P_min. docs/environments.md lists all keys.
"""

from __future__ import annotations

import numpy as np
from gymnasium import spaces

from crgym.kernels.arrays import Floats, Floats32, Observation
from crgym.model.problem import Problem
from crgym.model.topology import flows_per_link
from crgym.scenario import Scenario
from crgym.world.rules import get_rules

# The columns of `node_features`.
SNR_MARGIN = 0  # log10 of the link's SNR at P_min, with thermal noise only / the SINR threshold
AIRTIME = 1  # the fraction of the time in which the link may send
FLOW_COUNT = 2  # the number of flows that use the link
LAST_CHANNEL = 3  # under retuning, (the link's last channel + 1) / channels; otherwise 0
POSITIONS = slice(4, 8)  # sender x, y and receiver x, y, as fractions of the area's side
NODE_FEATURE_COUNT = 8

# The entries of `constants`. Each is the log10 of what its comment says.
SINR_THRESHOLD = 0  # the linear SINR threshold
POWER_RANGE = 1  # P_max / P_min
ENERGY_FACTOR = 2  # the energy reward of 1 bit/s/Hz at P_min
FAIRNESS_FACTOR = 3  # c in the fairness reward, 1 / (1 + c × the rates' variance in (bit/s/Hz)²)
SPECTRUM_SCALE = 4  # the spectrum reward × the number of channels in use
RETUNING = 5  # the fraction of its rate that a link keeps when it changes channel
CONSTANT_COUNT = 6

LOG_LIMIT = 30.0
"""Logarithms are clipped to plus or minus this, which is 300 dB.

The key `noise` has the upper limit where a link may not use a channel.
"""


class GraphObserver:
    """Turns the default observation and the true gains and noise into the graph observation.

    The envs and the benchmark both use this class, so a model sees the same in both.

    Args:
        scenario: the scenario whose slots will be observed.
    """

    def __init__(self, scenario: Scenario) -> None:
        rules = get_rules(scenario)
        radio = rules.radio
        topology = rules.topology
        self._radio = radio
        self._flow_counts = flows_per_link(topology)

        same_flow = np.zeros((rules.link_count, rules.link_count), np.float32)
        for flow in topology.flows:
            same_flow[np.ix_(flow, flow)] = 1

        constants = np.zeros(CONSTANT_COUNT, np.float32)
        constants[SINR_THRESHOLD] = _log10(radio.min_sinr)
        constants[POWER_RANGE] = _log10(radio.max_power_mw / radio.min_power_mw)
        constants[ENERGY_FACTOR] = _log10(
            1000 * radio.bandwidth_mhz / (radio.min_power_mw * radio.energy_scale)
        )
        constants[FAIRNESS_FACTOR] = _log10(radio.bandwidth_mhz**2 / radio.fairness_scale)
        constants[SPECTRUM_SCALE] = _log10(radio.spectrum_scale)
        constants[RETUNING] = _log10(radio.retuning_rate_factor)

        self._fixed_parts = {
            "same_flow": same_flow,
            "stay_idle": rules.spectrum.stay_idle_probability().astype(np.float32),
            "constants": constants,
        }

    def space(self) -> spaces.Dict:
        """Return the space of one graph observation: a Dict of float32 Boxes."""
        links = len(self._flow_counts)
        channels = len(self._fixed_parts["stay_idle"])
        low = np.zeros((links, NODE_FEATURE_COUNT), np.float32)
        high = np.ones((links, NODE_FEATURE_COUNT), np.float32)
        low[:, SNR_MARGIN], high[:, SNR_MARGIN] = -LOG_LIMIT, LOG_LIMIT
        high[:, FLOW_COUNT] = self._flow_counts.max()
        return spaces.Dict(
            {
                "node_features": spaces.Box(low, high, dtype=np.float32),
                "cross_gain": spaces.Box(-LOG_LIMIT, LOG_LIMIT, (links, links), np.float32),
                "noise": spaces.Box(-LOG_LIMIT, LOG_LIMIT, (channels, links), np.float32),
                "same_flow": spaces.Box(0, 1, (links, links), np.float32),
                "idle": spaces.Box(0, 1, (channels,), np.float32),
                "stay_idle": spaces.Box(0, 1, (channels,), np.float32),
                "constants": spaces.Box(-LOG_LIMIT, LOG_LIMIT, (CONSTANT_COUNT,), np.float32),
            }
        )

    def observe(
        self, observation: Observation, gain: Floats, noise_mw: Floats
    ) -> dict[str, Floats32]:
        """Build the graph observation of one slot, or of a batch of B slots.

        Args:
            observation: the default observation. In a batch, each array has a first axis of B.
            gain: the linear gains from each link's sender to each link's receiver. The shape is
                (L, L), or in a batch (B, L, L), or (1, L, L) if all slots share them.
            noise_mw: the noise plus primary interference at each link's receiver, and infinity
                where the link may not use the channel. The shape is (C, L), or in a batch
                (B, C, L) or (1, C, L). The rows of busy channels are ignored.

        Returns:
            Float32 arrays, with the same first axis as `observation` in a batch.
        """
        batch = observation["idle"].shape[:-1]  # () for one slot
        links = len(self._flow_counts)
        radio = self._radio
        direct_gain = np.diagonal(gain, axis1=-2, axis2=-1)
        tolerated_gain = direct_gain / radio.min_sinr

        nodes = np.empty((*batch, links, NODE_FEATURE_COUNT), np.float32)
        nodes[..., SNR_MARGIN] = _log10(tolerated_gain * radio.min_power_mw / radio.noise_mw)
        nodes[..., AIRTIME] = observation["airtime"]
        nodes[..., FLOW_COUNT] = self._flow_counts
        nodes[..., LAST_CHANNEL] = observation.get("last_channel", 0)
        nodes[..., POSITIONS] = observation["links"].reshape(*batch, links, 4)

        cross_gain = np.empty((*batch, links, links), np.float32)
        cross_gain[...] = _log10(gain / tolerated_gain[..., np.newaxis, :])

        idle = observation["idle"]
        noise = self._relative_noise(noise_mw, nodes[..., SNR_MARGIN], idle)
        graph = {"node_features": nodes, "cross_gain": cross_gain, "noise": noise, "idle": idle}
        for key, values in self._fixed_parts.items():
            graph[key] = np.broadcast_to(values, (*batch, *values.shape)).copy()
        return graph

    def _relative_noise(self, noise_mw: Floats, snr_margin: Floats32, idle: Floats32) -> Floats32:
        """Return the key `noise`, (..., C, L), from margins (..., L) and idle flags (..., C)."""
        # In this order, a batch whose slots share `noise_mw` takes its logarithm only once.
        above_thermal = np.log10(noise_mw / self._radio.noise_mw).astype(np.float32)
        noise: Floats32 = above_thermal - snr_margin[..., np.newaxis, :]
        noise[idle == 0] = LOG_LIMIT
        return np.minimum(noise, LOG_LIMIT, out=noise)


def graph_observation(observation: Observation, scenario: Scenario) -> dict[str, Floats32]:
    """Convert a default observation to the one that `obs_type="graph"` would have given.

    The benchmark gives every agent the default observation. An agent that was trained on graphs
    calls this function in its `act` method.

    Args:
        observation: one default observation of `CRAlloc-v0` or `CRAllocScalar-v0`.
        scenario: the scenario of the env that gave it.

    Returns:
        The graph observation, equal to the env's own up to float32 rounding. The key
        `preference` is passed on if `observation` has it.

    Raises:
        ValueError: if the observation is not one of this scenario.

    Example:
        >>> import gymnasium as gym
        >>> from crgym import graph_observation
        >>> env = gym.make("crgym:CRAlloc-v0", scenario="small")
        >>> observation, _ = env.reset(seed=0)
        >>> graph = graph_observation(observation, env.unwrapped.scenario)
        >>> graph["node_features"].shape, graph["cross_gain"].shape
        ((6, 8), (6, 6))
    """
    problem = Problem.from_observation(observation, scenario)
    graph = GraphObserver(scenario).observe(observation, problem.gain, problem.noise_mw)
    if "preference" in observation:
        graph["preference"] = observation["preference"]
    return graph


def _log10(ratio: Floats | float) -> Floats:
    """Return the base-10 logarithm, clipped to plus or minus LOG_LIMIT."""
    return np.log10(np.clip(ratio, 10**-LOG_LIMIT, 10**LOG_LIMIT))
