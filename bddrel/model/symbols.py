"""The sympy symbols of component states. Their names are valid in Python and in LaTeX."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from bddrel.model.component import Component
from bddrel.model.system import System
from bddrel.support.errors import unknown
from bddrel.support.numbers import is_sympy

if TYPE_CHECKING:
    import sympy


def symbol_called(system: System, name: str) -> "sympy.Symbol":
    """A symbol of this name. If a component has one, that is taken, since a second would print just like it."""
    import sympy

    return next((symbol for symbol in _in_chances(system) if symbol.name == name), sympy.Symbol(name))


def _in_chances(system: System) -> Iterator["sympy.Symbol"]:
    values = (value for component in system.components for value in component.chances or () if is_sympy(value))
    for value in dict.fromkeys(values):  # Many components share one formula.
        yield from value.free_symbols


def own_symbols(system: System, wanted: Iterable[Any]) -> frozenset["sympy.Symbol"]:
    """The symbols of these names in the components' chances. Assumptions are not compared, as a file sets its own."""
    symbols, names = set(_in_chances(system)), set(map(str, wanted))
    if missing := sorted(names - set(map(str, symbols))):
        raise unknown("symbol", missing[0], sorted(map(str, symbols)))
    return frozenset(symbol for symbol in symbols if str(symbol) in names)


def state_symbols(system: System, component: int) -> list["sympy.Symbol"]:
    """``[q_name, p_name]``, or ``p_name_capacity`` for each state of a multistate link."""
    import sympy

    if "symbols" not in system.memo:
        system.memo["symbols"] = _symbol_names(system)
    symbols = [sympy.Symbol(name) for name in system.memo["symbols"][component]]
    for symbol in symbols:
        _keep_whole_in_latex(symbol)
    return symbols


def _keep_whole_in_latex(symbol: "sympy.Symbol") -> None:
    """sympy would set p_busbar as a barred "bus", and p_1_23 like p_12_3."""
    from sympy.printing.latex import LatexPrinter

    letter, *words = symbol.name.split("_")
    if len(words) > 1 or not _is_short(words[0]):
        spelt = ",".join(word if _is_short(word) else rf"\mathrm{{{word}}}" for word in words)
        LatexPrinter._global_settings.setdefault("symbol_names", {}).setdefault(symbol, f"{letter}_{{{spelt}}}")


def _is_short(word: str) -> bool:
    return len(word) == 1 or word.isdecimal()


def _symbol_names(system: System) -> list[list[str]]:
    taken = set(map(str, _in_chances(system)))
    stems = [_safe(component.name) or f"c{i}" for i, component in enumerate(system.components)]
    uses: Counter[str] = Counter()
    names_by_component = {}
    # Names that needed no change choose first, so p_a_b is the link called "a_b" if there is one.
    for i in sorted(range(len(stems)), key=lambda i: stems[i] != str(system.components[i].name)):
        names = _state_names(system.components[i], stems[i])
        while not taken.isdisjoint(names):
            uses[stems[i]] += 1
            names = _state_names(system.components[i], f"{stems[i]}_{uses[stems[i]] + 1}")
        taken.update(names)
        names_by_component[i] = names
    return [names_by_component[i] for i in range(len(stems))]


def _state_names(component: Component, stem: str) -> list[str]:
    if not component.multistate:
        return [f"q_{stem}", f"p_{stem}"]
    spelling = str.maketrans({".": "p", "/": "over", "-": "m", "+": ""})
    return [f"p_{stem}_{str(component.label(s)).translate(spelling)}" for s in range(component.arity)]


def _safe(name: object) -> str:
    letters = unicodedata.normalize("NFKD", str(name)).encode("ascii", "ignore").decode()
    return "_".join(re.findall("[A-Za-z0-9]+", letters))
