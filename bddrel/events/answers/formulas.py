"""Counts, polynomials and formulas."""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from bddrel.analysis.counting import graded_counts, in_powers_of_p
from bddrel.diagram.mdd import Diagram
from bddrel.events.answers.base import Answers
from bddrel.model.component import Name
from bddrel.model.symbols import state_symbols, to_sympy
from bddrel.model.weights import exact_weights, find_two_state, overrides, two_state_links
from bddrel.support.errors import InputError, brief, listing, many, one_of
from bddrel.support.numbers import is_sympy, whole

if TYPE_CHECKING:
    import sympy

FORMS = ("nested", "disjoint", "expanded")
BASES = ("p", "q", "pq")
PRINT_LIMIT = 50_000


class FormulaAnswers(Answers):
    def counts(self) -> list[int]:
        """``[N_0, ..., N_m]``: the number of states with k working links in which the event holds.

        Examples
        --------
        >>> br.connected(bridge, ["s", "t"]).counts()
        [0, 0, 2, 8, 5, 1]
        """
        if others := self._others():
            raise InputError(
                f"counts() is over two-state links, but the event also depends on {listing(self._system.names(others))}"
                "; fix those with given(), or ask polynomial() or survival_signature()"
            )
        return list(graded_counts(self._diagram, [two_state_links(self._system)], {})[0])

    def polynomial(self, basis: str = "p") -> "sympy.Poly":
        """The reliability polynomial: all two-state links work with chance p, other components keep their own.

        Parameters
        ----------
        basis
            ``"p"``; ``"q"`` for powers of q = 1 - p; ``"pq"`` for terms p^k q^(m - k).

        Examples
        --------
        >>> br.connected(bridge, ["s", "t"]).polynomial("q").as_expr()
        -2*q**5 + 5*q**4 - 2*q**3 - 2*q**2 + 1
        """
        import sympy

        from bddrel.analysis.symbolic import expanded

        one_of("basis", basis, BASES)
        p, q = sympy.symbols("p q")
        others = exact_weights(self._system, self._others(), symbolic=True)
        links = [i for i in (two_state_links(self._system) if basis == "pq" else self._support) if i not in others]
        if any(is_sympy(weight) for row in others.values() for weight in row):
            weights = {i: list(map(to_sympy, row)) for i, row in others.items()}
            weights |= {
                i: [1 - p if basis == "p" else q, 1 - q if basis == "q" else p]
                for i in self._support
                if i not in others
            }
            absent = (p + q) ** (len(links) + len(others) - len(weights))
            return sympy.Poly(expanded(self._diagram, weights, 20 * PRINT_LIMIT) * absent, *map(sympy.Symbol, basis))
        counts, scale = graded_counts(self._diagram, [links], others)
        if basis == "pq":
            terms = {(k, len(links) - k): sympy.Rational(count, scale) for k, count in enumerate(counts)}
            return sympy.Poly.from_dict(terms, p, q)
        coefficients = in_powers_of_p(list(counts if basis == "p" else counts[::-1]))
        return sympy.Poly([sympy.Rational(c, scale) for c in reversed(coefficients)], sympy.Symbol(basis))

    def expression(self, form: str = "nested", p: Any = None, limit: int = PRINT_LIMIT) -> "sympy.Expr":
        """The formula, with a symbol per component and state. A component with its own sympy value uses that.

        Parameters
        ----------
        form
            ``"nested"`` follows the diagram; ``"disjoint"`` is a sum of disjoint products in p and q;
            ``"expanded"`` is multiplied out, in p alone.
        p
            Numbers or sympy expressions in place of symbols: one for all two-state links, or ``{name: p}``.
        limit
            Past this many symbols it raises `TooLargeError`, rather than give what sympy could not print.

        Examples
        --------
        >>> br.connected(br.Network(nx.cycle_graph("abc")), ["a", "b"]).expression("expanded")
        -p_a_b*p_a_c*p_b_c + p_a_b + p_a_c*p_b_c
        """
        return as_formula(self._diagram, self._symbolic_weights(p, form == "expanded"), form, limit)

    def subexpressions(self, p: Any = None) -> tuple[list[tuple["sympy.Symbol", "sympy.Expr"]], "sympy.Expr"]:
        """The nested formula as ``(definitions, result)``, at most one short definition per diagram node.

        Each definition is ``(symbol, expression)`` and uses only earlier ones, as with `sympy.cse`.
        """
        from bddrel.analysis.symbolic import shared

        return shared(self._diagram, self._symbolic_weights(p, False))

    def derivative(self, name: Name, form: str = "nested", p: Any = None, limit: int = PRINT_LIMIT) -> "sympy.Expr":
        """The symbolic Birnbaum importance: the derivative by a component's p, with its q = 1 - p.

        For a multistate link, probability moves from state 0 to its best state.
        """
        from bddrel.events.logic import AtLeast, Given, negation

        i = self._system.find(name)
        self._formula.diagram()
        up, down = (Given(self._formula, {i: state}) for state in (self._system.arities[i] - 1, 0))
        weights = self._symbolic_weights(p, form == "expanded")
        gains, losses = (AtLeast(2, [a, negation(b)]).diagram() for a, b in ((up, down), (down, up)))
        return as_formula(gains, weights, form, limit) - as_formula(losses, weights, form, limit)

    def survival_signature(
        self, classes: Mapping[Any, Iterable[Name]] | None = None
    ) -> dict[tuple[int, ...], Fraction]:
        """The chance that the event holds when exactly (k1, k2, ...) components of each class work.

        ``classes`` is ``{label: names}``; the default is one class of all two-state links. Components in no class
        keep their own probabilities.

        Examples
        --------
        >>> br.connected(bridge, ["s", "t"]).survival_signature()[3,]
        Fraction(4, 5)
        """
        if classes is None:
            members = [two_state_links(self._system)]
        elif isinstance(classes, Mapping):
            members = [
                [find_two_state(self._system, name) for name in many("a class", own)] for own in classes.values()
            ]
        else:
            raise InputError(f"classes must be {{label: names}}, not {brief(classes)}")
        classed = [i for own in members for i in own]
        if len(set(classed)) < len(classed):
            twice = {i for i in classed if classed.count(i) > 1}
            raise InputError(f"{listing(self._system.names(twice))} is listed twice; put each in one class")
        others = exact_weights(self._system, set(self._support) - set(classed))
        counts, scale = graded_counts(self._diagram, members, others)
        return {
            working: Fraction(count, scale * math.prod(map(math.comb, map(len, members), working)))
            for working, count in np.ndenumerate(counts)
        }

    def _others(self) -> list[int]:
        return [i for i in self._support if not self._system.components[i].two_state_link]

    def _symbolic_weights(self, p: Any, complete: bool) -> dict[int, list[Any]]:
        """With ``complete``, state 0 is written as 1 minus the others."""
        changed, weights = overrides(self._system, p), {}
        for i in self._support:
            own = self._system.components[i].chances or ()
            if i in changed or any(map(is_sympy, own)):
                weights[i] = list(map(to_sympy, changed.get(i, own)))
            else:
                weights[i] = state_symbols(self._system, i)
            if complete:
                weights[i][0] = 1 - sum(weights[i][1:])
        return weights


def as_formula(diagram: Diagram, weights: Mapping[int, list[Any]], form: str, limit: int) -> "sympy.Expr":
    from bddrel.analysis import symbolic

    one_of("form", form, FORMS)
    return getattr(symbolic, form)(diagram, weights, whole(limit, "limit", 1))
