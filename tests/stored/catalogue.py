"""Pickles one of everything that the library returns, with its answers. Run it with a release on PYTHONPATH.

PYTHONPATH=../release:tests python tests/stored/catalogue.py tests/stored/catalogue-v3.pickle.xz
"""

import lzma
import pickle
import sys
import warnings
from pathlib import Path

import networkx as nx
from mixed_networks import Mixed
from samples import full_bridge
from scipy import stats
from subject_examples import EXAMPLES, supply, with_breakers

import bddrel as br

COOLING = Path(__file__).parents[2] / "examples" / "cooling.xml"


def everything():
    for name, example in EXAMPLES.items():
        mixed = example.adapt(Mixed(0, 4, 6))
        yield name, (subject := example.make(mixed.network(), mixed))
        yield f"{name}, given and aged", subject.given({"duct": True}).at(3)
    large, small = Mixed(1, 20, 40), with_breakers(Mixed(0, 4, 6))
    yield "large", EXAMPLES["logic over networks"].make(large.network(), large)
    yield "supply", (feeder := supply(large.network(), large))
    yield "supply with a switching time", (switched := br.supply(small.network(), [0], switching_time=1).at(2))
    yield "switched loss", switched.lost()
    yield "indices", br.supply(br.Network(nx.Graph([("s", "a", {"mttf": 99, "mttr": 1})])), ["s"]).indices()
    yield "improved supply", br.best_improvements(feeder, [("e3", {"p": 1}, 1), ("duct", {"p": 1}, 1)], 1)
    bridge = br.Network(full_bridge())
    yield "network", bridge
    yield "cuts", (up := br.connected(bridge, ["s", "t"])).minimal_cuts()
    yield "vectors", br.flow(bridge, "s", "t", 7).lower_boundary_vectors()
    yield "bounds", up.bounds()
    yield "estimate", up.estimate(100)
    yield "uncertainty", up.uncertainty({"sa": stats.beta(9, 1)})
    yield "distribution", br.flow_distribution(bridge, "s", "t")
    yield "improvements", br.best_improvements(up, [("*", {"p": 0.99}, 1)], 2)
    yield "design", br.cheapest_design(bridge, 0.8)
    yield "routes", br.best_routes(bridge, "s", "t", 8, 4)
    yield "upgrade", br.cheapest_upgrade(bridge, "s", "t", 7, 0.8)
    yield "subset cuts", br.subset_cuts([{"a", "b", "c"}], {"a": 5, "b": 2, "c": 1}, 3)
    yield "adequacy", br.adequacy(bridge, {"hydro": {"node": "s", "capacity": 6, "q": 0.01}}, {"t": 5}, [1, 0.5])
    yield "repeated", br.repeated(br.Network(nx.Graph(["aA"]), p=0.9), ["a"], ["A"], ring=True)
    yield "tree", (tree := br.read_tree(COOLING))
    yield "tree's event", tree.event("no-cooling").at(720)
    yield "plant", br.plant_risk([tree], {"trip": 2}, t=720)
    spares = br.standby([{"failure_rate": 0.01}] * 2, switch=0.9)
    lives = {"a": stats.weibull_min(2, scale=50), "b": spares, "c": stats.Normal(mu=90, sigma=5)}
    yield "spares", spares
    yield "cold spares", br.standby([stats.weibull_min(2, scale=50)] * 2)
    yield "lifetime", (ageing := br.from_cuts(lives, [["a", "b"], ["c"]])).lifetime()
    yield "aged", ageing.at(40)
    derated = {"transitions": {(2, 1): 0.1, (1, 0): 0.2, (0, 2): 1}}
    plant = br.from_cuts({"a": derated, "b": {"mttf": 9, "mttr": 1}}, [["a", "b"]])
    yield "repaired lifetime", plant.lifetime(repair=True)
    yield "availability", plant.availability()
    yield "function", br.connected


QUESTIONS = {
    br.Event: lambda event: [
        event.probability(),
        event.importance(["birnbaum"])["birnbaum"].to_dict(),
        event.at(1).probability(),
    ],
    br.Performance: lambda x: [x.mean(), x.importance()["birnbaum"].to_dict(), (x > 1).probability(), x.at(1).mean()],
    br.Supply: lambda supply: [supply.unserved(), supply.table()["reliability"].to_dict()],
    br.Network: lambda net: br.connected(net).probability(),
    br.Family: lambda family: sorted(sorted(members) for members in family),
    br.Improvements: lambda found: [found.value, found.steps()["value"].tolist()],
    br.Design: lambda design: [design.cost, br.connected(design.network).probability()],
    br.Routes: lambda routes: routes.event.probability(),
    br.Uncertainty: lambda found: [found.variance, found.shares["total"].tolist()],
    br.Adequacy: lambda power: [power.lolp().upper, power.eue().upper],
    br.Repeated: lambda family: family.probability(5),
    br.FaultTree: lambda tree: [tree.sequences(720)["probability"].tolist(), tree.cuts("no-cooling").count()],
    br.PlantRisk: lambda risk: [risk.frequency("damaged"), risk.importance("damaged")["share"].to_dict()],
    br.Lifetime: lambda life: [life.sf(30), life.mean()],
    br.Distribution: dict,
    type(br.connected): lambda function: function(br.bridge_network()).probability(),
    br.SubsetCuts: lambda found: sorted(map(sorted, found.nmsc)),
    object: repr,
}


def answers(thing):
    with warnings.catch_warnings(action="ignore"):
        return next(ask for kind, ask in QUESTIONS.items() if isinstance(thing, kind))(thing)


if __name__ == "__main__":
    records = {}
    for name, thing in everything():
        fresh, found = pickle.dumps(thing), answers(thing)
        records[name] = fresh, pickle.dumps(thing), found
    Path(sys.argv[1]).write_bytes(lzma.compress(pickle.dumps(records)))
