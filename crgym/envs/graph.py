"""The graph observation: a slot as a graph whose nodes are the radio links.

Below, g[i, j] is the gain from link i's sender to link j's receiver. `cross_gain[i, j]` is
log10(SINR threshold × g[i, j] / g[j, j]): above 0, link i alone puts link j in outage at equal
powers. `noise[c, j]` is in the same units: above 0, the noise on channel c alone puts link j in
outage at the minimum power. docs/environments/graph-observation.md lists all keys.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from crgym.kernels.arrays import Floats, Floats32, Observation
from crgym.kernels.compiled import inlined, kernel
from crgym.kernels.simd_math import log2
from crgym.model.problem import Problem
from crgym.model.radio import Radio
from crgym.model.topology import flows_per_link
from crgym.scenario import Scenario
from crgym.world.rules import get_rules

# The columns of `node_features`.
SNR_MARGIN = 0  # log10 of the link's SNR at minimum power, with thermal noise only / SINR threshold
AIRTIME = 1  # the fraction of the time in which the link may send
FLOW_COUNT = 2  # the number of flows that use the link
LAST_CHANNEL = 3  # under retuning, (the link's last channel + 1) / channels; otherwise 0
POSITIONS = slice(4, 8)  # sender x, y and receiver x, y, as fractions of the area's side
NODE_FEATURE_COUNT = 8

# The entries of `constants`. Each is the log10 of what its comment says.
SINR_THRESHOLD = 0  # the linear SINR threshold
POWER_RANGE = 1  # the maximum power / the minimum power
ENERGY_FACTOR = 2  # the energy reward of 1 bit/s/Hz at the minimum power
FAIRNESS_FACTOR = 3  # c in the fairness reward, 1 / (1 + c × the rates' variance in (bit/s/Hz)²)
SPECTRUM_SCALE = 4  # the spectrum reward × the number of channels in use
RETUNING = 5  # the fraction of its rate that a link keeps when it changes channel
CONSTANT_COUNT = 6

LOG_LIMIT = 30.0
"""Logarithms are clipped to plus or minus this, which is 300 dB.

The key `noise` has the upper limit where a link may not use a channel.
"""

_LOG10_OF_2 = math.log10(2)
_RATIO_LIMIT = 10**LOG_LIMIT
_MAX_NOISE_RATIO = 1e100  # stands in for infinity, and gives LOG_LIMIT with any SNR margin


class EncodedGains(NamedTuple):
    """The parts of B graphs that depend on the gains alone, and stay valid as long as those do.

    Attributes:
        snr_margin: (B, L) the column SNR_MARGIN of `node_features`.
        cross_gain: (B, L, L) the key `cross_gain`.
    """

    snr_margin: Floats32
    cross_gain: Floats32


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
        self._has_primary_users = rules.has_primary_users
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
        self._shapes = {
            "node_features": (rules.link_count, NODE_FEATURE_COUNT),
            "cross_gain": (rules.link_count, rules.link_count),
            "noise": (rules.channel_count, rules.link_count),
            "idle": (rules.channel_count,),
            **{key: values.shape for key, values in self._fixed_parts.items()},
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
        """Build the graph observation of one slot.

        Args:
            observation: the default observation.
            gain: (L, L) the linear gains from each link's sender to each link's receiver.
            noise_mw: (C, L) the noise plus primary interference at each link's receiver, and
                infinity where the link may not use the channel. The rows of busy channels are
                ignored.

        Returns:
            A float32 array for each key.
        """
        graphs = self.new_graphs(1)
        # `np.array` makes a writable batch of one, which is the type that the kernels take.
        gains = self.encode_gains(np.array([gain]))
        self.fill(graphs, observation, gains, np.array([noise_mw]))
        return {key: values[0] for key, values in graphs.items()}

    def new_graphs(self, count: int) -> dict[str, Floats32]:
        """Return uninitialised arrays for `count` graphs, which `fill` takes."""
        return {key: np.empty((count, *shape), np.float32) for key, shape in self._shapes.items()}

    def encode_gains(self, gain: Floats) -> EncodedGains:
        """Take the logarithms of the gains, which is the slowest part of building a graph.

        Args:
            gain: (B, L, L) the linear gains of B slots.

        Returns:
            New arrays, which `fill` takes.
        """
        gains = EncodedGains(np.empty(gain.shape[:2], np.float32), np.empty(gain.shape, np.float32))
        _encode_gains(self._radio, gain, np.empty(gain.shape[2]), np.empty(gain.shape[1:]), gains)
        return gains

    def fill(
        self,
        graphs: dict[str, Floats32],
        observation: Observation,
        gains: EncodedGains,
        noise_mw: Floats,
    ) -> None:
        """Write the graph observations of B slots.

        Args:
            graphs: arrays for B graphs, which receive the result.
            observation: the slots' default observations.
            gains: the slots' encoded gains, or one entry if all slots share them.
            noise_mw: (B, C, L) as in `observe`. It is read only if primary users have positions.
        """
        nodes = graphs["node_features"]
        nodes[..., SNR_MARGIN] = gains.snr_margin
        nodes[..., AIRTIME] = observation["airtime"]
        nodes[..., FLOW_COUNT] = self._flow_counts
        nodes[..., LAST_CHANNEL] = observation.get("last_channel", 0)
        nodes[..., POSITIONS] = observation["links"].reshape(len(nodes), -1, 4)
        graphs["cross_gain"][:] = gains.cross_gain
        graphs["idle"][:] = observation["idle"]
        for key, values in self._fixed_parts.items():
            graphs[key][:] = values

        noise = graphs["noise"]
        if self._has_primary_users:
            _log_above_thermal(noise_mw, self._radio.noise_mw, noise)
        else:
            noise.fill(0)
        _subtract_margins(gains.snr_margin, graphs["idle"], noise)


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


@inlined
def _log10(ratio: float) -> float:
    """Return the base-10 logarithm, clipped to plus or minus LOG_LIMIT."""
    return _LOG10_OF_2 * log2(min(max(ratio, 1 / _RATIO_LIMIT), _RATIO_LIMIT))


@kernel
def _encode_gains(
    radio: Radio, gain: Floats, tolerated_gain: Floats, ratios: Floats, out: EncodedGains
) -> None:
    """Encode (B, L, L) gains. `tolerated_gain`, (L,), and `ratios`, (L, L), are scratch space."""
    link_count = len(tolerated_gain)
    flat_ratios = ratios.reshape(-1)  # one long loop vectorises better than L short ones
    for world in range(len(gain)):
        for link in range(link_count):
            tolerated_gain[link] = gain[world, link, link] / radio.min_sinr
            margin = tolerated_gain[link] * radio.min_power_mw / radio.noise_mw
            out.snr_margin[world, link] = _log10(margin)
        for link in range(link_count):
            for other in range(link_count):
                ratios[link, other] = gain[world, link, other] / tolerated_gain[other]
        cross_gain = out.cross_gain[world].reshape(-1)
        for pair in range(len(flat_ratios)):
            cross_gain[pair] = _log10(flat_ratios[pair])


@kernel
def _log_above_thermal(noise_mw: Floats, thermal_mw: float, out: Floats32) -> None:
    """Write log10(noise / thermal noise) to `out`. Both arrays are (B, C, L)."""
    flat_mw, flat_out = noise_mw.reshape(-1), out.reshape(-1)
    for index in range(len(flat_out)):
        flat_out[index] = _LOG10_OF_2 * log2(min(flat_mw[index] / thermal_mw, _MAX_NOISE_RATIO))


@kernel
def _subtract_margins(snr_margin: Floats32, idle: Floats32, noise: Floats32) -> None:
    """Turn the (B, C, L) result of `_log_above_thermal` into the key `noise`, in place."""
    limit = np.float32(LOG_LIMIT)
    for world in range(len(noise)):
        margins = snr_margin[world if len(snr_margin) > 1 else 0]
        for channel in range(noise.shape[1]):
            is_idle = idle[world, channel] != 0
            row = noise[world, channel]
            for link in range(len(row)):
                row[link] = min(row[link] - margins[link], limit) if is_idle else limit
