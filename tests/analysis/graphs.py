"""Random sparse networks, and the score of a reconstruction against them."""

import networkx as nx
import numpy as np

import netident as ni


def sparse(nodes, edges, seed, *, weighted=True):
    """Return a random tree with further random edges, and weights from 0.4 to 1.5."""
    rng = np.random.default_rng([seed, nodes, edges])
    weights, order = np.zeros((nodes, nodes)), rng.permutation(nodes)
    for k in range(1, nodes):
        weights[order[k], order[rng.integers(k)]] = 1
    weights = np.triu(weights + weights.T)
    absent = np.argwhere(np.triu(weights == 0, 1))
    weights[*absent[rng.choice(len(absent), edges - nodes + 1, replace=False)].T] = 1
    if weighted:
        weights *= rng.uniform(0.4, 1.5, weights.shape)
    return ni.Network(weights + weights.T)


def topology(network):
    return ni.Network(1.0 * (network.weights != 0), network.labels)


def with_masses(network, masses):
    """Return the network whose Laplacian is M⁻¹K."""
    return ni.Network(network.weights.toarray() / np.c_[masses], network.labels)


def scores(answer, truth, masses=None, within=0.05):
    """Return each weight's and mass's miss in standard errors, or None if the network is wrong.

    It is right if some naming of its hidden nodes gives the true edges, with every weight and mass
    `within` that share of their mean.
    """
    found = answer.to_networkx()
    true = nx.from_scipy_sparse_array(truth.weights)
    nx.set_node_attributes(true, dict(enumerate([] if masses is None else masses)), "mass")
    true = nx.relabel_nodes(true, dict(enumerate(truth.labels)))
    for graph in (found, true):
        for node in (*answer.measured, answer.ground):
            if node in graph:
                graph.nodes[node]["name"] = node
    reach = within * truth.weights.data.mean()
    matcher = nx.isomorphism.GraphMatcher(
        found,
        true,
        lambda a, b: (
            a.get("name") == b.get("name") and abs(a.get("mass", 1) - b.get("mass", 1)) < within
        ),
        lambda a, b: abs(a["weight"] - b["weight"]) < reach,
    )
    options = [
        [(w - true[to[a]][to[b]]["weight"]) / error for a, b, w, error in answer.edges]
        + [(m - true.nodes[to[a]]["mass"]) / e for a, (m, e) in (answer.masses or {}).items()]
        for to in matcher.isomorphisms_iter()
    ]
    return np.abs(min(options, key=np.linalg.norm)) if options else None
