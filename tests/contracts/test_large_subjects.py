"""The contract past the sizes that enumeration reaches, by relations that need no oracle."""

import pickle
import random
from fractions import Fraction

import pytest
import sympy
from asking import birnbaum, made, mean, state_label
from mixed_networks import Mixed
from precision import approx
from subject_examples import EXAMPLES

import bddrel as br


def in_doubt(name, has_whole_nodes):
    """The first network, with its subject, in which some component matters."""
    example, start = EXAMPLES[name], 100 * list(EXAMPLES).index(name)
    links = max(12, example.links * 2 // 3) if has_whole_nodes else example.links
    for seed in range(start + start // 100 % 4, start + 100):
        mixed = Mixed(seed, links * 2 // 5 + 2, links)
        mixed = example.adapt(mixed.with_whole_nodes(seed) if has_whole_nodes else mixed)
        effects = birnbaum(made(example, mixed))
        if len([name for name in mixed.having("mttf", "states") if effects[name]]) > 1:
            return example, mixed, effects
    raise AssertionError("every network gave a constant")


# One of each way in which a subject meets the capacities and figures of nodes.
ON_WHOLE_NODES = (
    *("many terminals", "logic over networks", "flow", "flow within a budget", "traffic", "any delivery", "saved"),
    *("supplied past breakers", "maximum flow", "distance", "delivery time", "lost load", "a flow and a block"),
)


@pytest.mark.parametrize(
    ("name", "has_whole_nodes"),
    [(name, False) for name, example in EXAMPLES.items() if example.links] + [(name, True) for name in ON_WHOLE_NODES],
)
def test_the_relations(name, has_whole_nodes):
    (example, mixed, effects), rng = in_doubt(name, has_whole_nodes), random.Random(name)
    chances, value = mixed.chances(), mean(made(example, mixed), exact=True)
    assert mean(made(example, mixed)) == approx(value, 1e-11)
    assert mean(made(example, mixed.shuffled(1)), exact=True) == value

    # Pivot on a component that matters, on a certain one, and on the risk group.
    subject, certain = made(example, mixed), [name for name in mixed.having("p") if 1 in chances[name].values()]
    for pivot in max(effects, key=lambda name: abs(effects[name])), rng.choice(certain), "duct":
        cases = [mean(subject.given({pivot: state_label(mixed, pivot, level)}), exact=True) for level in chances[pivot]]
        assert sum(map(Fraction.__mul__, cases, chances[pivot].values())) == value, pivot
        assert effects[pivot] == approx(cases[-1] - cases[0], abs=1e-12), pivot

    # Other chances are the same whether they are asked for, stated or aged to. Certain ones are folded away.
    p = {name: rng.choice([0, 1, 1, 1, Fraction(1, 2)]) for name in rng.sample(mixed.having("p"), 4)}
    stated = mixed.changed({name: {"p": up} for name, up in p.items()})
    assert mean(subject, p, True) == mean(made(example, stated), exact=True)
    aged = mixed.changed({name: {"p": max(mixed.chances(2)[name].items())[1]} for name in mixed.having("mttf")})
    assert mean(pickle.loads(pickle.dumps(subject)).at(2)) == approx(mean(made(example, aged)), 1e-9)

    # With a symbol in place of each certain chance nothing is folded, and the symbols' values give the answer back.
    symbols = {name: sympy.Symbol("sure" if mixed.components[name]["p"] else "dead") for name in certain}
    assert sympy.S(mean(made(example, mixed), symbols, True)).subs({"sure": 1, "dead": 0}) == value

    bounds = made(example, mixed).bounds(0.05)
    assert bounds.converged and bounds.lower <= value <= bounds.upper
    if isinstance(subject, br.Performance):
        assert subject.distribution().mean() == approx(value, 1e-9)
