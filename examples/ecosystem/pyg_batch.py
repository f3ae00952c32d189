"""Turn a batch of graph observations into a PyTorch Geometric batch.

pip install torch_geometric
python examples/ecosystem/pyg_batch.py
"""

import gymnasium as gym
import torch
from torch_geometric.data import Batch, Data
from torch_geometric.nn import GATv2Conv


def to_pyg_batch(observation, weakest_edge=-2.0):
    """Return one graph for each env, in which the nodes are the links.

    An edge leads from each link to those that it interferes with, and to the others on its flow.
    `cross_gain` is a base-10 logarithm, so -2 drops the edges that carry less than 1% of the
    interference that their receiver tolerates. A node's `noise` has a value for each channel.
    """
    keys = ("node_features", "noise", "cross_gain", "same_flow")
    tensors = [torch.as_tensor(observation[key]) for key in keys]
    graphs = []
    for features, noise, cross_gain, same_flow in zip(*tensors, strict=True):
        has_edge = (cross_gain > weakest_edge) | (same_flow > 0)
        has_edge.fill_diagonal_(False)
        edge_features = torch.stack([cross_gain[has_edge], same_flow[has_edge]], dim=1)
        edges = has_edge.nonzero().T
        graphs.append(Data(x=features, edge_index=edges, edge_attr=edge_features, noise=noise.T))
    return Batch.from_data_list(graphs)


envs = gym.make_vec("crgym:CRAlloc-v0", 8, scenario="random", obs_type="graph")
observation, _ = envs.reset(seed=0)
batch = to_pyg_batch(observation)
print(batch)

layer = GATv2Conv(batch.num_node_features, 16, edge_dim=2)
embeddings = layer(batch.x, batch.edge_index, batch.edge_attr)
print("One embedding for each link:", tuple(embeddings.view(8, 55, 16).shape))
