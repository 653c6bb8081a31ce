"""The best improvements beside choosing by rank: by gain for the money, from one importance table."""

import random

import networkx as nx
import topohub
from harness import timed
from infrastructure import read

import bddrel as br

SECONDS = 10


def compare(case, subject, loss, costs, q, budget):
    def by_rank():
        gains, left, chosen = subject.importance()["birnbaum"], budget, {}
        for name in sorted(costs, key=lambda name: -gains[name] / costs[name]):
            if costs[name] <= left:
                chosen[name], left = 1 - q, left - costs[name]
        return loss(chosen)

    before, ranked = loss({}), by_rank()
    options = [(name, {"q": q}, cost) for name, cost in costs.items()]
    found, seconds = timed(br.best_improvements, subject, options, budget, None, SECONDS)
    ours, bound = (found.value, found.bound) if found.unreliability is None else (found.unreliability, 1 - found.bound)
    proof = "proved" if found.optimal else f"within {1 - bound / ours:.2%}"
    print(
        f"{case}: {len(found.chosen)} of {len(options)} in {seconds:.2g} s, {proof}; "
        f"{before:.4g} falls to {ours:.4g}, and by rank to {ranked:.4g}",
        flush=True,
    )


def backbone(key):
    graph = nx.Graph((own["source"], own["target"], {"length": own["dist"]}) for own in topohub.get(key)["edges"])
    net = br.Network(graph, q=0.01)
    up = br.connected(net).compile()
    return up, (~up).probability, lengths(net)


def lengths(net):
    return {name: max(1, round(length or 0)) for *_, name, length in net.to_networkx().edges(keys=True, data="length")}


def improvements():
    rng, (up, failure, km) = random.Random(1), backbone("sndlib/germany50")
    compare("germany50 by length", up, failure, km, 0.001, 900)
    compare("germany50 by length, twice the money", up, failure, km, 0.001, 1800)
    compare("germany50 at random costs", up, failure, {name: rng.randint(10, 99) for name in km}, 0.001, 450)
    compare("germany50 at one cost", up, failure, dict.fromkeys(km, 1), 0.001, 10)
    water = br.supply(net := read("ky4", 0.001, directed=False))
    edges = net.to_networkx().edges(keys=True, data="length")
    metres = {name: max(1, round(1000 * (length or 0.1))) for *_, name, length in edges}
    for share in (0.02, 0.1):
        compare(
            f"ky4, {share:.0%} of its length",
            water,
            water.lost().mean,
            metres,
            0.0001,
            int(share * sum(metres.values())),
        )
    compare(
        "ky4 at random costs", water, water.lost().mean, {name: rng.randint(10, 99) for name in metres}, 0.0001, 3000
    )
