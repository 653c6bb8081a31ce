"""What a search returns is asked again of an event that is made anew, on networks in which all features meet."""

from copy import deepcopy
from fractions import Fraction

import pytest
from asking import made, mean
from mixed_networks import Mixed
from precision import approx
from subject_examples import EXAMPLES

import bddrel as br

# Past 24 links, certain components are folded. The second network of each size is directed.
SMALL, LARGE = [Mixed(seed, 5, 9) for seed in (4, 7)], [Mixed(seed, 13, 30) for seed in (8, 11)]
networks = pytest.mark.parametrize(
    "mixed", [*SMALL, *LARGE], ids=["small", "small directed", "large", "large directed"]
)


def with_costs(mixed):
    priced = deepcopy(mixed)
    for k, (*_, attributes) in enumerate(priced.links.values()):
        attributes["cost"] = 1 + 7 * k % 5
    return priced


def only(mixed, names):
    """The network with just these links."""
    part = deepcopy(mixed)
    part.links = {name: mixed.links[name] for name in names}
    part.groups["duct"]["links"] = [name for name in part.groups["duct"]["links"] if name in names]
    return part


def joins(mixed, names):
    net = only(mixed, names).network()
    return br.connected(net, [0, mixed.sink]).probability(exact=True) if {0, mixed.sink} <= set(net.nodes) else 0


@networks
def test_designs(mixed):
    mixed, ends = with_costs(mixed), [0, mixed.sink]
    target = joins(mixed, mixed.links) * Fraction(7, 10)
    cheapest = br.cheapest_design(mixed.network(), target, ends, seconds=0.5)
    safest = br.most_reliable_design(mixed.network(), cheapest.cost + 2, ends, seconds=0.2)
    for design in cheapest, safest:
        assert design.reliability == approx(joins(mixed, design.links))
        assert design.cost == sum(mixed.links[name][2]["cost"] for name in design.links)
    assert joins(mixed, cheapest.links) >= target > 0 and safest.cost <= cheapest.cost + 2
    assert not cheapest.optimal or all(joins(mixed, set(cheapest.links) - {name}) < target for name in cheapest.links)


@networks
@pytest.mark.parametrize("name", ["two terminals", "failure", "maximum flow", "lost load"])
def test_improvements(mixed, name):
    options = [(link, {"p": Fraction(99, 100)}, 1 + k % 3) for k, link in enumerate(mixed.having("p", "mttf"))]
    found = br.best_improvements(made(EXAMPLES[name], mixed), options, 3)
    improved = mixed.changed({link: attributes for link, attributes, _ in found.chosen})
    assert found.optimal and 0 < found.cost <= 3
    assert found.value == approx(mean(made(EXAMPLES[name], improved)), 1e-9)


@networks
def test_required_values(mixed):
    names, example = mixed.having("p"), EXAMPLES["two terminals"]
    target = made(example, mixed).probability(dict.fromkeys(names, Fraction(7, 8)), True)
    p = made(example, mixed).required(target, names=names)
    assert made(example, mixed.changed({name: {"p": p} for name in names})).probability(exact=True) >= target
    assert p == approx(7 / 8, 1e-9)


@networks
def test_upgrades(mixed):
    offers = [(name, 2, 1 + k % 3) for k, name in enumerate(mixed.links) if name in mixed.having("capacity") and k < 8]

    def carried(extra, demand):
        upgraded = deepcopy(mixed)
        for name, capacity in extra.items():
            upgraded.links[name][2]["capacity"] += capacity
        return br.flow(upgraded.network(), 0, mixed.near, demand).probability(exact=True)

    most = {name: extra for name, extra, _ in offers}
    demand = next(demand for demand in range(1, 9) if carried({}, demand) < carried(most, demand))
    target = (carried({}, demand) + carried(most, demand)) / 2
    found = br.cheapest_upgrade(mixed.network(), 0, mixed.near, demand, target, offers)
    assert found.extra and carried(found.extra, demand) >= target
    assert found.reliability == approx(carried(found.extra, demand))


@networks
def test_routes(mixed):
    found = br.best_routes(mixed.network(), 0, mixed.near, 4, 9, k=1)
    assert 0 < found.reliability == approx(br.routing(mixed.network(), found.groups, 4, 9).probability())
