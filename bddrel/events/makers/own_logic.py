"""Events from the user's own structure function: a Boolean expression, or any Python function."""

import re
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

from bddrel.diagram.boolean.algebra import Algebra
from bddrel.diagram.boolean.backend import Function, cofactors
from bddrel.diagram.tree import Tree
from bddrel.events.event import Event
from bddrel.events.makers.families import working
from bddrel.model.component import is_flag
from bddrel.model.network import Network, system_of
from bddrel.model.system import System, hashable
from bddrel.subjects.structures.black_box import BlackBox, MonotoneBlackBox
from bddrel.subjects.structures.logic import AtLeast, negation
from bddrel.subjects.structures.set_family import SetFamily
from bddrel.subjects.structures.structure import Stored, Structure, with_risks
from bddrel.support.errors import InputError, brief, shortened, unknown
from bddrel.support.limits import watched
from bddrel.support.types import Logic
from bddrel.support.walk import children_first


def _every(parts: list[Structure]) -> Structure:
    return AtLeast(len(parts), parts)


def _if(test: Structure, then: Structure, otherwise: Structure) -> Structure:
    return AtLeast(1, [_every([test, then]), _every([negation(test), otherwise])])


def _odd(parts: list[Structure]) -> Structure:
    return reduce(lambda a, b: _if(b, negation(a), a), parts)


_CONNECTIVES: dict[str, Callable[[list[Structure]], Structure]] = {  # By sympy's names.
    "And": _every,
    "Or": lambda parts: AtLeast(1, parts),
    "Not": lambda parts: negation(parts[0]),
    "Nand": lambda parts: negation(_every(parts)),
    "Nor": lambda parts: negation(AtLeast(1, parts)),
    "Xor": _odd,
    "Xnor": lambda parts: negation(_odd(parts)),
    "Implies": lambda parts: AtLeast(1, [negation(parts[0]), parts[1]]),
    "Equivalent": lambda parts: AtLeast(1, [_every(parts), negation(AtLeast(1, parts))]),
    "ITE": lambda parts: _if(*parts),
}


def from_logic(net: Network | Mapping[Any, Any], expression: Logic) -> Event:
    """The event that a Boolean expression is true. A component's name stands for `works`.

    Parameters
    ----------
    net
        A network, or ``{name: p, lifetime or attributes}`` for plain blocks.
    expression
        A sympy Boolean whose symbols have the components' names. Or a `dd` function, over those names or over the
        variables that `Event.to_dd` gives.

    Returns
    -------
    Event

    Raises
    ------
    InputError
        If a name is unknown, or the expression holds anything but logic.

    Examples
    --------
    >>> import sympy
    >>> a, b, c = sympy.symbols("a b c")
    >>> br.from_logic(dict.fromkeys("abc", 0.5), a & (b | c)).probability()
    0.375
    """
    system = system_of(net, loose=True)
    names = {str(name): name for name in (*system.nodes, *system.index)}
    names |= {name: name for name in system.index if isinstance(name, str)}
    if hasattr(expression, "bdd") and hasattr(expression, "negated"):
        return Event(_from_dd(system, names, expression))
    made: dict[Any, Structure] = {}
    whole: Any = expression if hashable(expression) else str(expression)
    for part in watched(children_first([whole], lambda part: part.args if _is_connective(part) else ())):
        if _is_connective(part):
            made[part] = _CONNECTIVES[type(part).__name__]([made[operand] for operand in part.args])
        elif is_flag(part) or type(part).__name__ in ("BooleanTrue", "BooleanFalse"):
            made[part] = SetFamily(system, str(part), [[]] * bool(part))
        elif not getattr(part, "is_Symbol", False):
            raise InputError(
                f"{brief(part)} is no Boolean logic; write it with sympy's symbols and &, |, ~ and ^, or for a "
                "comparison use capacity_of()"
            )
        elif part.name not in names:
            raise unknown("component", part.name, system.index)
        else:
            made[part] = SetFamily(system, part.name, [working(system, [names[part.name]])])
    return Event(made[whole])


def _is_connective(part: Any) -> bool:
    return type(part).__name__ in _CONNECTIVES and type(part).__module__.startswith("sympy")


def _from_dd(system: System, names: Mapping[str, Any], function: Function) -> Structure:
    variables = sorted(function.support, key=function.bdd.level_of_var)
    bits = {}  # Each variable's component, and which of its bits it is; None for all that it takes to work.
    for variable in variables:
        parsed = re.fullmatch(r"x(\d+)_([1-9]\d*)", variable)
        if variable in names and names[variable] in system.index:
            bits[variable] = system.index[names[variable]], None
        elif parsed and int(parsed[1]) < len(system.components) and int(parsed[2]) < system.arities[int(parsed[1])]:
            bits[variable] = int(parsed[1]), int(parsed[2]) - 1  # type: ignore[assignment]
        else:
            raise unknown("component", variable, system.index)
    needs = {variable: with_risks(system, [i]) if bit is None else [i] for variable, (i, bit) in bits.items()}
    algebra = Algebra(list(dict.fromkeys(i for members in needs.values() for i in members)), system.arities)
    tests = {
        variable: algebra.all_of(map(algebra.reaches, needs[variable])) if bit is None else algebra.bits(i)[bit]
        for variable, (i, bit) in bits.items()
    }
    nodes, made = {int(function): function}, {}

    def children(key: int) -> list[int]:
        sides = () if nodes[key].var is None else cofactors(nodes[key], nodes[key].level)
        nodes.update((int(side), side) for side in sides)
        return list(map(int, sides))

    for key in watched(children_first([int(function)], children)):
        if (node := nodes[key]).var is None:
            made[key] = algebra.true if node == function.bdd.true else algebra.false
        else:
            made[key] = algebra.ite(tests[node.var], *(made[side] for side in children(key)[::-1]))
    return Stored(
        system, "from_logic(a dd function)", Tree(algebra.diagram(made[int(function)]), len(system.components))
    )


def from_function(
    net: Network | Mapping[Any, Any], holds: Callable[[dict[Any, Any]], Any], monotone: bool = False
) -> Event:
    """The event that any Python function of the components' states is true.

    Parameters
    ----------
    net
        A network, or ``{name: p, lifetime or attributes}`` for plain blocks.
    holds
        It takes ``{name: state}``. A state is True or False, or for a multistate component its capacity. A link is
        down while one of its risk groups is. Whatever the function raises reaches the caller.
    monotone
        Promise that no repair can make it false. It is then asked only along the border between true and false, and
        gets `Event.bounds`. Otherwise it is asked about every state.

    Returns
    -------
    Event
        Its questions raise `InputError` if some spot checks contradict ``monotone``. They cannot prove it.

    Examples
    --------
    >>> br.from_function(dict.fromkeys("abc", 0.5), lambda state: sum(state.values()) >= 2, True).probability()
    0.5
    """
    system = system_of(net, loose=True)
    if not callable(holds):
        raise InputError(f"holds must be a function of {{name: state}}, not {brief(holds)}")
    text = shortened(f"from_function({getattr(holds, '__name__', type(holds).__name__)})")
    return Event((MonotoneBlackBox if monotone else BlackBox)(system, text, holds))
