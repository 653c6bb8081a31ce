"""`repeated`, and what can be asked of it."""

from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property
from typing import Any

import sympy

from bddrel.events.event import Event
from bddrel.model.network import Network
from bddrel.studies.repeated.numbers import InFloats
from bddrel.studies.repeated.pattern import Pattern
from bddrel.studies.repeated.recurrence import Series
from bddrel.studies.repeated.transfer import Transfer, transfer_of
from bddrel.subjects.structures.connectivity import Connectivity
from bddrel.support.errors import InputError, TooLargeError, brief
from bddrel.support.limits import working_on
from bddrel.support.numbers import is_sympy, to_sympy, whole
from bddrel.support.types import Name
from bddrel.symbolic.values import Atoms, shown, too_long

_MOST_BITS = 2e6  # Bits of one exact value. The work grows with the square of its length.
_ADVICE = "use fewer symbols or a narrower cell, or raise the cap with limits()"


class Repeated:
    """A family of networks, one for each number n of copies of a cell. R(n) is its reliability. See `repeated`."""

    def __init__(self, pattern: Pattern) -> None:
        self._pattern = pattern

    def event(self, n: int) -> Event:
        """The event for one size, which has every other analysis.

        A node or link of copy k is named ``(name, k)``. What comes before the first has 0; a hub keeps its name.

        Parameters
        ----------
        n
            The number of copies.

        Returns
        -------
        Event

        Examples
        --------
        >>> import networkx as nx, sympy
        >>> family = br.repeated(br.Network(nx.Graph(["aA"])), ["a"], ["A"], ring=True)
        >>> family.event(3).minimal_cuts().count()
        3
        """
        system, terminals = self._pattern.system(whole(n, "n", 1))
        return Event(Connectivity(system, terminals or range(len(system.nodes)), system.links, terminals is None))

    def probability(self, n: int, exact: bool = False, *, failure: bool = False) -> Any:
        """R(n) for one size. In floats any n comes at once.

        Parameters
        ----------
        n
            The number of copies.
        exact
            Give a Fraction.
        failure
            Give 1 - R(n), to full relative precision.

        Returns
        -------
        float, Fraction or sympy.Expr
            A formula, if a probability holds a symbol.

        Raises
        ------
        TooLargeError
            If the cell's ends have too many nodes, or an exact value would be too long.

        Examples
        --------
        >>> import networkx as nx, sympy
        >>> family = br.repeated(br.Network(nx.Graph(["aA"]), q=1e-9), ["a"], ["A"], ring=True)
        >>> f"{family.probability(10**6, failure=True):.4g}"
        '4.997e-07'
        """
        if not (copies := whole(n, "n", 1)) > 1:
            return self._shown((~self.event(1) if failure else self.event(1)).probability(exact=True), exact)
        if not exact and not self._is_symbolic:
            return self._floats.sides(copies - 2)[bool(failure)]
        transfer = self._transfer
        if copies * max(int(coefficient).bit_length() for coefficient in transfer.step.coeffs()) > _MOST_BITS:
            raise TooLargeError(
                f"the exact value for {copies:,} copies is too long; ask in floats, or ask closed_form()"
            )
        with working_on(f"{copies:,} copies", _ADVICE):
            vector = transfer.first
            for _ in range(copies - 2):
                vector = transfer.onward(vector)
            value = self._atoms.divided(transfer.ended(vector), transfer.scale * transfer.step ** (copies - 2))
            return self._shown(1 - value if failure else value, exact)

    def recurrence(self) -> list[Any]:
        """The shortest ``[c1, ..., ck]`` with R(n) = c1 R(n - 1) + ... + ck R(n - k), for all but the first few n.

        Returns
        -------
        list
            Of formulas; or of Fractions, if all probabilities are numbers.

        Raises
        ------
        TooLargeError
            If the cell is too wide, or has too many symbols.

        Examples
        --------
        >>> import networkx as nx, sympy
        >>> family = br.repeated(br.Network(nx.Graph(["aA"])), ["a"], ["A"], ring=True)
        >>> family.recurrence()
        [2*p, -p**2]
        """
        return [self._shown(coefficient, True) for coefficient in self._series.recurrence()]

    def generating_function(self, z: sympy.Expr) -> sympy.Expr:
        """The sum of R(n) z^n from n = 1, in lowest terms.

        Parameters
        ----------
        z
            A symbol.

        Returns
        -------
        sympy.Expr

        Examples
        --------
        >>> import networkx as nx, sympy
        >>> family = br.repeated(br.Network(nx.Graph(["aA"])), ["a"], ["A"])
        >>> family.generating_function(sympy.Symbol("z"))
        p*z/(-p*z + 1)
        """
        return self._series.function(self._variable(z, "z"))

    def closed_form(self, n: sympy.Expr) -> sympy.Expr:
        """R(n) for every n: with square roots where those serve, and else as a `sympy.RootSum`.

        If the first sizes are exceptions, it is a `sympy.Piecewise`. Roots that differ as formulas are taken to differ.

        Parameters
        ----------
        n
            A symbol.

        Returns
        -------
        sympy.Expr

        Examples
        --------
        >>> import networkx as nx, sympy
        >>> family = br.repeated(br.Network(nx.Graph(["aA"])), ["a"], ["A"], ring=True)
        >>> family.closed_form(sympy.Symbol("n"))
        p**n*(n*(1 - p)/p + 1)
        """
        n, series = self._variable(n, "n"), self._series
        with working_on("a closed form", _ADVICE):
            cases = [(to_sympy(self.probability(k, True)), sympy.Eq(n, k)) for k in series.exceptions]
            return sympy.Piecewise(*cases, (series.closed_form(n), True))

    def growth(self, *, failure: bool = False) -> Any:
        """The limit of R(n + 1) / R(n).

        Parameters
        ----------
        failure
            Give 1 less that, to full relative precision: the loss for each further section.

        Returns
        -------
        float or sympy.Expr

        Raises
        ------
        InputError
            If it holds symbols, and needs more than square roots.

        Examples
        --------
        >>> import networkx as nx, sympy
        >>> family = br.repeated(br.Network(nx.Graph(["aA"]), p=0.9), ["a"], ["A"], ring=True)
        >>> round(family.growth(), 9)
        0.9
        """
        if not self._is_symbolic:
            return self._floats.growth()[bool(failure)]
        if (roots := self._series.roots()) is None:
            raise InputError("the growth is the largest root of recurrence(), and has no short formula; give numbers")
        largest = roots[0] if len(roots) == 1 else sympy.Max(*roots, evaluate=False) if roots else sympy.Integer(0)
        return 1 - largest if failure else largest

    def __repr__(self) -> str:
        pattern = self._pattern
        shape, joined = "a ring" if pattern.ring else "a chain", "two terminals" if pattern.terminals else "all nodes"
        return f"<Repeated: {shape}, {len(pattern.left)} wide, {len(pattern.cell.ends)} links a cell; {joined}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Repeated, (self._pattern,)

    @cached_property
    def _chances(self) -> list[Any]:
        systems = filter(None, (self._pattern.cell, self._pattern.start))
        return [chance for system in systems for component in system.components for chance in component.chances or ()]

    @cached_property
    def _is_symbolic(self) -> bool:
        return any(map(is_sympy, self._chances))

    @cached_property
    def _z(self) -> sympy.Symbol:
        return sympy.Dummy("z")

    @cached_property
    def _only(self) -> Any:
        """R(1). One copy is both the first and the last."""
        return self.event(1).probability(exact=True)

    @cached_property
    def _atoms(self) -> Atoms:
        """The atoms, all listed from the start so that every polynomial lies in one ring."""
        return Atoms([*self._chances, self._only, self._z])

    @cached_property
    def _transfer(self) -> Transfer:
        with working_on("a transfer matrix", _ADVICE):
            return transfer_of(self._pattern, self._atoms)

    @cached_property
    def _floats(self) -> InFloats:
        return InFloats(self._transfer)

    @cached_property
    def _series(self) -> Series:
        if not (only := self._atoms.quotient(self._atoms.value(self._only))):
            raise too_long()
        with working_on("a recurrence", _ADVICE):
            return Series(self._transfer, only, self._atoms, self._z)

    def _shown(self, value: Any, exact: bool) -> Any:
        return shown(value) if self._is_symbolic else Fraction(value) if exact else float(value)

    def _variable(self, given: Any, what: str) -> sympy.Expr:
        if not is_sympy(given) or not given.free_symbols:
            raise InputError(f"{what} must be a sympy symbol, not {brief(given)}; for one size, ask probability(n)")
        if any(is_sympy(chance) and chance.free_symbols & given.free_symbols for chance in self._chances):
            raise InputError(f"{given} is in a probability already; use another symbol for {what}")
        return given


def repeated(
    cell: Network,
    left: Iterable[Name],
    right: Iterable[Name],
    start: Network | None = None,
    terminals: Iterable[Name] | None = None,
    ring: bool = False,
) -> Repeated:
    """The family of networks that are n copies of a cell, such as ladders, wheels or strips.

    Parameters
    ----------
    cell
        One section. A link with no probability has the symbol p. Nodes and risk groups may fail.
    left, right
        Each copy's right nodes are the next one's left nodes, in this order. A node in both is a hub. Where two nodes
        become one, either may say how it fails.
    start
        A network on the first copy's left nodes, such as a ladder's first rung.
    terminals
        A node of the first copy and one of the last. By default all nodes must be joined.
    ring
        The last copy's right nodes are the first one's left nodes.

    Returns
    -------
    Repeated

    Raises
    ------
    InputError
        If the ends do not match, or the cell is not connected to them.

    Examples
    --------
    >>> import networkx as nx
    >>> square, rung = br.Network(nx.Graph(["aA", "bB", "AB"])), br.Network(nx.Graph(["ab"]))
    >>> br.repeated(square, ["a", "b"], ["A", "B"], start=rung).recurrence()
    [4*p**2 - 3*p**3, -p**4 + p**5]
    """
    return Repeated(Pattern(cell, left, right, start, terminals, ring))
