"""Counts, polynomials and formulas."""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from bddrel.analysis.evaluation.counting import Exact, failure_series, in_powers_of_p
from bddrel.analysis.evaluation.weighing import exact_rows
from bddrel.diagram.mdd import FALSE
from bddrel.diagram.tree import Tree
from bddrel.events.answers.base import Answers
from bddrel.model.symbols import own_symbols, state_symbols, symbol_called
from bddrel.model.weights import exact_weights, find_two_state, overrides, symbolic_components
from bddrel.subjects.structures.logic import AtLeast, negation
from bddrel.subjects.structures.structure import Structure, flat_diagram
from bddrel.subjects.structures.structure_view import StructureView
from bddrel.support.errors import InputError, brief, listing, many, one_of
from bddrel.support.numbers import is_sympy, to_sympy, whole
from bddrel.support.types import Name, Overrides

if TYPE_CHECKING:
    import sympy

FORMS = ("nested", "compact", "disjoint", "grouped", "expanded")
BASES = ("p", "q", "pq")
PRINT_LIMIT = 50_000  # Symbols. sympy takes tens of seconds to print or substitute in a longer formula.
_SEARCHED_FOR_PARTS = 2000  # Beyond this length the diagram's own order shares more than a search saves.


class FormulaAnswers(Answers):
    def counts(self) -> list[int]:
        """``[N_0, ..., N_m]``: the number of states with k working links in which the event holds.

        Returns
        -------
        list of int

        Raises
        ------
        TooLargeError
            If the work passes a limit.

        Examples
        --------
        >>> bridge = br.bridge_network()
        >>> br.connected(bridge, ["s", "t"]).counts()
        [0, 0, 2, 8, 5, 1]
        """

        def refuse(used: Iterable[int]) -> Exact:
            if others := self._others(used):
                raise InputError(
                    "counts() is over two-state links, but the event also depends on "
                    f"{listing(self._system.names(others))}; fix those with given(), or ask polynomial() or "
                    "survival_signature()"
                )
            return {}

        return list(self._structure.counts([self._system.ordinary], refuse)[0])

    def polynomial(self, basis: str = "p") -> "sympy.Poly":
        """The reliability polynomial: all two-state links work with chance p, other components keep their own.

        Parameters
        ----------
        basis
            ``"p"``; ``"q"`` for powers of q = 1 - p; ``"pq"`` for terms p^k q^(m - k).

        Returns
        -------
        sympy.Poly

        Raises
        ------
        TooLargeError
            If the work passes a limit.

        Examples
        --------
        >>> bridge = br.bridge_network()
        >>> br.connected(bridge, ["s", "t"]).polynomial("q").as_expr()
        -2*q**5 + 5*q**4 - 2*q**3 - 2*q**2 + 1
        """
        import sympy

        from bddrel.analysis.formulas.forms import expanded

        one_of("basis", basis, BASES)
        p, q = symbols = [symbol_called(self._system, name) for name in "pq"]
        variables = [symbol for symbol in symbols if symbol.name in basis]
        links = self._system.ordinary
        rest = (self._system.components[i] for i in self._others(range(len(self._system.components))))
        symbolic = any(is_sympy(weight) for component in rest for weight in component.chances or ())
        others = exact_weights(self._system, self._others(self._support), symbolic=True) if symbolic else {}
        if any(is_sympy(weight) for row in others.values() for weight in row):
            links = links if basis == "pq" else [i for i in self._support if i not in others]
            weights = {i: list(map(to_sympy, row)) for i, row in others.items()}
            weights |= {
                i: [1 - p if basis == "p" else q, 1 - q if basis == "q" else p]
                for i in self._support
                if i not in others
            }
            absent = (p + q) ** (len(links) + len(others) - len(weights))
            return sympy.Poly(expanded(self._tree, weights, 20 * PRINT_LIMIT) * absent, *variables)
        if basis != "pq":
            links = self._among_ordinary(self._structure.possible_support())
        counts, scale = self._structure.counts([links], lambda used: exact_weights(self._system, self._others(used)))
        if basis == "pq":
            terms = {(k, len(links) - k): sympy.Rational(count, scale) for k, count in enumerate(counts)}
            return sympy.Poly.from_dict(terms, p, q)
        coefficients = in_powers_of_p(list(counts if basis == "p" else counts[::-1]))
        return sympy.Poly([sympy.Rational(c, scale) for c in reversed(coefficients)], *variables)

    def series(self, order: int = 3) -> "sympy.Expr":
        """The start of ``polynomial("q")``, up to q^order. It is exact, and reaches networks of any width.

        Parameters
        ----------
        order
            The highest power.

        Returns
        -------
        sympy.Expr

        Raises
        ------
        TooLargeError
            If the work passes a limit.

        Examples
        --------
        >>> import networkx as nx
        >>> (~br.connected(br.Network(nx.grid_2d_graph(8, 8)))).series(3)
        4*q**2 + 32*q**3 + O(q**4)
        """
        import sympy

        from bddrel.analysis.evaluation.expansion import leading_terms

        q, order = symbol_called(self._system, "q"), whole(order, "order")
        diagram = self._structure.truncated(order, set(self._system.ordinary))
        used = diagram.variables.tolist()
        links = self._among_ordinary(used)
        others = exact_weights(self._system, set(used) - set(links), symbolic=True)
        if any(is_sympy(weight) for row in others.values() for weight in row):
            rows, rounded = exact_rows(self._system, others)
            tree = Tree(diagram, len(self._system.components))
            start = sympy.collect(leading_terms(tree, rows | dict.fromkeys(links, (q, 1 - q)), [q], order, rounded), q)
        else:
            start = sympy.Add(
                *(to_sympy(c) * q**k for k, c in enumerate(failure_series(diagram, links, others, order)))
            )
        return start + sympy.O(q ** (order + 1))

    def expansion(self, order: int, small: Iterable[Any] | None = None) -> "sympy.Expr":
        """The leading terms of the probability, multiplied out. They are exact, and reach networks of any width.

        Ask it of ``~event`` to see the cuts that matter.

        Parameters
        ----------
        order
            The highest total degree.
        small
            Symbols, or their names. Components then keep their own values, and this is the Taylor polynomial in these
            symbols. By default it is in the ``q_name`` of every two-state component.

        Returns
        -------
        sympy.Expr
            It has no O term.

        Raises
        ------
        InputError
            If no component has one of the symbols, or a chance has no Taylor series in them.
        TooLargeError
            If it has too many terms.

        Examples
        --------
        >>> (~br.connected(br.bridge_network(), ["s", "t"])).expansion(2)
        q_at*q_bt + q_sa*q_sb
        """
        from bddrel.analysis.evaluation.expansion import is_rare, leading_terms

        system, structure, order = self._system, self._structure, whole(order, "order")
        if small is None:
            downs = {i: state_symbols(system, i)[0] for i, c in enumerate(system.components) if not c.multistate}
            symbols, counted = frozenset(downs.values()), set(downs)
        else:
            downs, symbols = {}, own_symbols(system, [small] if is_sympy(small) else many("small", small))
            counted = {i for i, c in enumerate(system.components) if c.chances and is_rare(c.chances[:-1], symbols)}
        from_graph = any(origin.from_graph for origin in structure.origins())
        tree = Tree(structure.truncated(order, counted), len(system.components)) if from_graph else self._tree
        used = tree.variables.tolist()
        rows, rounded = exact_rows(system, [i for i in used if i not in downs])
        rows |= {i: (downs[i], 1 - downs[i]) for i in used if i in downs}
        return leading_terms(tree, rows, symbols, order, rounded)

    def expression(self, form: str = "nested", p: Overrides = None, limit: int = PRINT_LIMIT) -> "sympy.Expr":
        """The formula, with a symbol per component and state. A component with its own sympy value uses that.

        Parameters
        ----------
        form
            ``"compact"`` is the shortest found, in p alone. ``"nested"`` has the same structure in p and q, without
            subtraction. ``"disjoint"`` is a sum of disjoint products; in ``"grouped"`` a factor may invert a group.
            ``"expanded"`` is multiplied out, in p alone.
        p
            Numbers or sympy expressions in place of symbols: one for all two-state links, or ``{name: p}``.
        limit
            Past this many symbols it raises `TooLargeError`, rather than give what sympy could not print.

        Returns
        -------
        sympy.Expr

        Raises
        ------
        TooLargeError
            If it is longer than ``limit``. Ask `subexpressions` then.

        Examples
        --------
        >>> import networkx as nx
        >>> br.connected(br.Network(nx.cycle_graph("abc")), ["a", "b"]).expression("compact")
        1 - (1 - p_a_b)*(1 - p_a_c*p_b_c)
        """
        return self._written(self._structure, form, p, limit)

    def subexpressions(
        self, p: Overrides = None, *, form: str = "nested"
    ) -> tuple[list[tuple["sympy.Symbol", "sympy.Expr"]], "sympy.Expr"]:
        """A ``"nested"`` or ``"compact"`` formula of any length, as ``(definitions, result)``.

        Each definition is ``(symbol, expression)`` and uses only earlier ones, as with `sympy.cse`. The pair prints
        as "R = ... where ...", and a notebook typesets it.

        Parameters
        ----------
        p, form
            As for `expression`.

        Returns
        -------
        (list of (sympy.Symbol, sympy.Expr), sympy.Expr)

        Raises
        ------
        TooLargeError
            If the work passes a limit.

        Examples
        --------
        >>> bridge = br.bridge_network()
        >>> definitions, result = br.connected(bridge, ["s", "t"]).subexpressions()
        >>> result.subs(definitions[::-1]).subs(bridge.symbol_values())
        12231/12500
        """
        from bddrel.analysis.formulas.forms import subexpressions

        one_of("form", form, ("nested", "compact"))
        return subexpressions(
            self._diagram, self._symbolic_weights(self._diagram.variables.tolist(), p), form, _SEARCHED_FOR_PARTS
        )

    def to_code(self, language: str = "python") -> str:
        """Source text that defines ``probability(x)`` and needs no bddrel; or, for ``"latex"``, aligned definitions.

        ``x`` holds the values of the symbols that the text lists; `Network.symbol_values` has them. The code never
        subtracts, so a tiny failure keeps its precision.

        Parameters
        ----------
        language
            ``"python"``, ``"c"``, ``"matlab"`` or ``"latex"``.

        Returns
        -------
        str

        Raises
        ------
        TooLargeError
            If the work passes a limit.

        Examples
        --------
        >>> exec(br.from_cuts({"a": 0.9, "b": 0.8}, [["a", "b"]]).to_code("python"), code := {})
        >>> code["SYMBOLS"], code["probability"]([0.5, 0.5, 0.5])
        (['p_a', 'q_b', 'p_b'], 0.75)
        """
        from bddrel.analysis.formulas.code import LANGUAGES, source_code
        from bddrel.analysis.formulas.forms import shared_circuit

        one_of("language", language, (*LANGUAGES, "latex"))
        if language == "latex":
            return str(self.subexpressions(form="compact").latex())  # type: ignore[attr-defined]
        names = {i: [symbol.name for symbol in state_symbols(self._system, i)] for i in self._support}
        return source_code(*shared_circuit(self._diagram, "nested", _SEARCHED_FOR_PARTS), names, language)

    def derivative(
        self, name: Name, form: str = "nested", p: Overrides = None, limit: int = PRINT_LIMIT
    ) -> "sympy.Expr":
        """The symbolic Birnbaum importance: the derivative by a component's p, with its q = 1 - p.

        For a multistate link, probability moves from state 0 to its best state.

        Parameters
        ----------
        name
            The component.
        form, p, limit
            As for `expression`.

        Returns
        -------
        sympy.Expr

        Raises
        ------
        InputError
            If a name is unknown.
        TooLargeError
            If the work passes a limit.

        Examples
        --------
        >>> import sympy
        >>> bridge = br.bridge_network()
        >>> br.connected(bridge, ["s", "t"]).derivative("ab", "expanded", p=sympy.Symbol("p"))
        2*p**4 - 4*p**3 + 2*p**2
        """
        i = self._system.find(name)
        up, down = (StructureView.given(self._structure, {i: state}) for state in (self._system.arities[i] - 1, 0))
        gains, losses = (AtLeast(2, [a, negation(b)]) for a, b in ((up, down), (down, up)))
        rise = self._written(gains, form, p, limit)
        if self._structure.monotone or losses.diagram().root == FALSE:
            return rise
        return rise - self._written(losses, form, p, limit)

    def survival_signature(
        self, classes: Mapping[Any, Iterable[Name]] | None = None
    ) -> dict[tuple[int, ...], Fraction]:
        """The chance that the event holds when exactly (k1, k2, ...) components of each class work.

        Parameters
        ----------
        classes
            ``{label: names}``; by default one class of all two-state links. Components in no class keep their own
            probabilities.

        Returns
        -------
        dict
            ``{(k1, k2, ...): Fraction}``, or formulas if those others have symbols.

        Raises
        ------
        InputError
            If a name is unknown, or in two classes.

        Examples
        --------
        >>> bridge = br.bridge_network()
        >>> br.connected(bridge, ["s", "t"]).survival_signature()[3,]
        Fraction(4, 5)
        """
        if classes is None:
            members = [self._system.ordinary]
        elif isinstance(classes, Mapping):
            members = [
                [find_two_state(self._system, name) for name in many("a class", names)] for names in classes.values()
            ]
        else:
            raise InputError(f"classes must be {{label: names}}, not {brief(classes)}")
        classed = [i for members_of_class in members for i in members_of_class]
        if len(set(classed)) < len(classed):
            twice = {i for i in classed if classed.count(i) > 1}
            raise InputError(f"{listing(self._system.names(twice))} is listed twice; put each in one class")
        if (symbolic := symbolic_components(self._system, {}).difference(classed)) and symbolic & set(self._support):
            return self._symbolic_signature(members)
        counts, scale = self._structure.counts(
            members, lambda used: exact_weights(self._system, set(used) - set(classed))
        )
        return {
            working: Fraction(count, scale * math.prod(map(math.comb, map(len, members), working)))
            for working, count in np.ndenumerate(counts)
        }

    def _others(self, used: Iterable[int]) -> list[int]:
        return sorted(set(used).difference(self._system.ordinary))

    def _among_ordinary(self, used: Iterable[int]) -> list[int]:
        return list(filter(set(self._system.ordinary).__contains__, used))

    def _symbolic_signature(self, classes: list[list[int]]) -> dict[tuple[int, ...], Any]:
        from bddrel.analysis.formulas.like_components import signature

        others = set(self._support).difference(*classes)
        return signature(self._tree, classes, *exact_rows(self._system, others), 20 * PRINT_LIMIT)

    def _symbolic_weights(self, used: list[int], p: Any) -> dict[int, list[Any]]:
        changed, weights = overrides(self._system, p), {}
        for i in used:
            chances = self._system.components[i].chances or ()
            if i in changed or any(map(is_sympy, chances)):
                weights[i] = list(map(to_sympy, changed.get(i, chances)))
            else:
                weights[i] = state_symbols(self._system, i)
        return weights

    def _written(self, structure: Structure, form: str, p: Any, limit: int) -> "sympy.Expr":
        from bddrel.analysis.formulas.forms import expanded, expression
        from bddrel.analysis.formulas.like_components import collected_formula

        one_of("form", form, FORMS)
        limit = whole(limit, "limit", 1)

        def searched() -> "sympy.Expr":
            diagram = flat_diagram(structure)
            return expression(diagram, self._symbolic_weights(diagram.variables.tolist(), p), form, limit)

        has_values = p is not None or symbolic_components(self._system, {})
        if form != "expanded" and not (has_values and form in ("compact", "nested")):
            return searched()
        weights = self._symbolic_weights(structure.tree().variables.tolist(), p)
        if form == "expanded":
            return expanded(structure.tree(), {i: [1 - sum(row[1:]), *row[1:]] for i, row in weights.items()}, limit)
        return collected_formula(structure.tree(), weights, form, limit, searched)
