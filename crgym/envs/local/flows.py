"""Each link's flow and that flow's mean rate, which observations and local rewards both need."""

from typing import NamedTuple

import numpy as np

from crgym.kernels.arrays import Floats, Ints
from crgym.kernels.compiled import inlined
from crgym.model.radio import Network
from crgym.model.topology import Topology


class LinkFlows(NamedTuple):
    """Where each link lies on its flow. A link on several flows counts for the first of them.

    Attributes:
        flow: (L,) the index of each link's flow.
        hop: (L,) each link's index along that flow, from 0.
        mean_rate_mbps: (flows,) a working array, which `fill_mean_rates` overwrites.
    """

    flow: Ints
    hop: Ints
    mean_rate_mbps: Floats


def new_link_flows(topology: Topology) -> LinkFlows:
    """Return the flow and the hop of each link in a topology."""
    flow = np.zeros(len(topology.links), np.int64)
    hop = np.zeros(len(topology.links), np.int64)
    for index in reversed(range(len(topology.flows))):  # so that a link's first flow is kept
        links = list(topology.flows[index])
        flow[links] = index
        hop[links] = np.arange(len(links))
    return LinkFlows(flow=flow, hop=hop, mean_rate_mbps=np.zeros(len(topology.flows)))


@inlined
def fill_mean_rates(network: Network, rate_mbps: Floats, flows: LinkFlows) -> None:
    """Write each flow's mean of the (L,) rates into `flows.mean_rate_mbps`."""
    for flow in range(len(flows.mean_rate_mbps)):
        members = network.flow_links[network.flow_start[flow] : network.flow_start[flow + 1]]
        total_mbps = 0.0
        for link in members:
            total_mbps += rate_mbps[link]
        flows.mean_rate_mbps[flow] = total_mbps / len(members)
