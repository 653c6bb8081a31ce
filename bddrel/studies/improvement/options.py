"""The options as users give them, and as the search holds them."""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from bddrel.model.changes import Changes
from bddrel.model.laws.law import Chances
from bddrel.model.system import System
from bddrel.model.weights import flags_of
from bddrel.support.errors import InputError, brief, located, many
from bddrel.support.limits import watched
from bddrel.support.numbers import amount, plain
from bddrel.support.types import Name

EVERY_LINK = "*"


class Option(NamedTuple):
    component: int
    chances: Chances
    cost: Fraction
    given: tuple[Name, Any, Any]


def options_of(system: System, options: Iterable[Any]) -> list[Option]:
    changes, found = Changes(system), list[Option]()
    for number, option in enumerate(many("options", options), 1):
        if not isinstance(option, Sequence) or isinstance(option, str) or len(option) != 3:
            raise InputError(f"option {number} must be (name, new attributes, cost), not {brief(option)}")
        with located(getattr(option, "place", f"option {number}")):
            found += _for_each(changes, *option)
    return found


def _for_each(changes: Changes, name: Any, attributes: Any, cost: Any) -> Iterator[Option]:
    system = changes.system
    if isinstance(name, str) and name == EVERY_LINK and name not in system.index:
        components = sorted(set(system.main).difference(flags_of(system)))
    else:
        components = [system.find(name)]
    for i in watched(components):
        with located(brief(name := system.components[i].name)):
            try:
                changed, price = (rule(changes.stated(i)) if callable(rule) else rule for rule in (attributes, cost))
            except KeyError as missing:
                raise InputError(f"the rule needs its {missing.args[0]}, which it lacks; give it one") from None
            if changed is not None:
                price = amount(price, "the cost")
                yield Option(
                    i, changes.chances(i, changed), price, (name, changed, plain(price) if callable(cost) else cost)
                )
