"""The Event: one class for every question."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NoReturn

from bddrel.analysis.drawing import dot_text, drawing_of
from bddrel.diagram.boolean.algebra import Algebra
from bddrel.diagram.mdd import FALSE
from bddrel.events.answers.formulas import FormulaAnswers
from bddrel.events.answers.inputs import InputAnswers
from bddrel.events.answers.numeric import NumericAnswers
from bddrel.events.answers.requirements import RequirementAnswers
from bddrel.events.answers.sensitivity import SensitivityAnswers
from bddrel.events.answers.timing import TimeAnswers
from bddrel.model.network import Network, network_of
from bddrel.model.weights import fixed_states
from bddrel.questions.prepared import prepare
from bddrel.subjects.structures.logic import conditioned, joined, negation
from bddrel.subjects.structures.structure import Structure
from bddrel.subjects.structures.structure_view import StructureView
from bddrel.subjects.together import structures_together
from bddrel.support.errors import BddrelError, InputError, brief
from bddrel.support.html import html_table
from bddrel.support.limits import limits
from bddrel.support.numbers import amount
from bddrel.support.types import Number

if TYPE_CHECKING:
    from bddrel.events.performance import Performance


class Event(NumericAnswers, FormulaAnswers, SensitivityAnswers, InputAnswers, TimeAnswers, RequirementAnswers):
    """Something that holds in some states of a network. Nothing is compiled until it is asked a question.

    Events come from `connected`, `flow`, `block` and the like, and combine with ``&``, ``|`` and ``~``. In
    arithmetic an event counts as 1 or 0, and gives a `Performance`.
    """

    def __init__(self, structure: Structure) -> None:
        if (perfect := structure.system.perfect) and not structure.lacks_perfect_links:
            if any(not perfect.keys().isdisjoint(origin.components) for origin in structure.origins()):
                structure = conditioned(structure, perfect)
            structure.lacks_perfect_links = True
        self._structure = structure

    @property
    def network(self) -> Network:
        """The network that the event is about."""
        return network_of(self._system)

    def compile(self) -> "Event":
        """Build and keep its diagrams now, and return the event.

        On its own, `probability` keeps nothing, which reaches larger networks. Compile first to ask it many times.

        Returns
        -------
        Event
            This event.

        Raises
        ------
        TooLargeError
            If the work passes a limit.

        Examples
        --------
        >>> bridge = br.bridge_network()
        >>> br.connected(bridge).compile()
        <Event: connected(all nodes)>
        """
        self._structure.tree()
        return self

    def diagram_size(self) -> int:
        """The number of nodes in the layered diagram.

        Returns
        -------
        int

        Raises
        ------
        TooLargeError
            If the work passes a limit.

        Examples
        --------
        >>> bridge = br.bridge_network()
        >>> br.works(bridge, "ab").diagram_size()
        1
        """
        return self._diagram.size

    def given(self, states: Mapping[Any, Any]) -> "Event":
        """The event with some components fixed: at True (their best state), False (down) or a capacity.

        Parameters
        ----------
        states
            ``{name: state}``.

        Returns
        -------
        Event

        Raises
        ------
        InputError
            If a name or a state is unknown.

        Examples
        --------
        >>> bridge = br.bridge_network()
        >>> br.connected(bridge, ["s", "t"]).given({"ab": False}).probability(exact=True)
        Fraction(9639, 10000)
        """
        return Event(conditioned(self._structure, fixed_states(self._system, states)))

    def at(self, t: Number) -> "Event":
        """The event at a mission time, for any analysis.

        Each component with a lifetime, a rate or repair data takes its chance of working then, having started new. The
        others keep their p. A second time replaces the first.

        Parameters
        ----------
        t
            The time. It may be a sympy symbol.

        Returns
        -------
        Event

        Raises
        ------
        InputError
            If ``t`` is negative, or is a symbol and some lifetime has no formula.

        Examples
        --------
        >>> pump = br.works({"pump": {"mttf": 90, "mttr": 10}}, "pump")
        >>> [round(pump.at(t).probability(), 3) for t in (0, 9, 1000)]
        [1.0, 0.937, 0.9]
        """
        return Event(StructureView.at(self._structure, amount(t, "t", infinite=True, symbolic=True)))

    def equivalent(self, other: "Event") -> bool:
        """Whether both events hold in exactly the same states.

        Parameters
        ----------
        other
            An event of the same network.

        Returns
        -------
        bool

        Raises
        ------
        InputError
            If they belong to different networks.

        Examples
        --------
        >>> bridge = br.bridge_network()
        >>> up = br.connected(bridge)
        >>> up.equivalent(br.from_cuts(bridge, up.minimal_cuts()))
        True
        """
        theirs = Event(structure_of(other))
        return ((self & ~theirs) | (theirs & ~self))._diagram.root == FALSE

    def to_dd(self) -> Any:
        """The event as a function of a new dd manager, which is its ``.bdd``.

        Variable ``xi_j`` belongs to ``network.components[i]``; that is in state j or higher when ``xi_1`` to
        ``xi_j`` are all true. Links that never fail count toward i too.

        Returns
        -------
        dd.cudd.Function or dd.autoref.Function

        Raises
        ------
        TooLargeError
            If the work passes a limit.

        Examples
        --------
        >>> bridge = br.bridge_network()
        >>> br.works(bridge, "sa").to_dd().support
        {'x0_1'}
        """
        algebra = Algebra(self._diagram.variables.tolist(), self._system.arities)
        function = algebra.embed(self._diagram)
        algebra.backend.release()
        return function

    def to_dot(self) -> str:
        """The diagram in Graphviz's DOT language. Dashed edges are taken when a component is down.

        Returns
        -------
        str

        Raises
        ------
        TooLargeError
            If it has too many nodes to draw.

        Examples
        --------
        >>> bridge = br.bridge_network()
        >>> br.connected(bridge).to_dot().split()[0]
        'digraph'
        """
        return dot_text(drawing_of(self._diagram, self._system))

    def __and__(self, other: "Event") -> "Event":
        return self._joined(other, every=True)

    def __or__(self, other: "Event") -> "Event":
        return self._joined(other, every=False)

    def _joined(self, other: Any, every: bool) -> "Event":
        if not isinstance(other, Event):
            return NotImplemented
        first, second = structures_together([self._structure, other._structure])
        return Event(joined(first, second, every))

    def __invert__(self) -> "Event":
        return Event(negation(self._structure))

    def _counted(self) -> "Performance":
        """The event as a performance: 1 where it holds, and else 0."""
        from bddrel.events.performance import Performance
        from bddrel.subjects.metrics.simple import Indicator

        return Performance(Indicator(self._structure))

    def __add__(self, other: Any) -> "Performance":
        return self._counted().__add__(other)

    def __mul__(self, other: Any) -> "Performance":
        return self._counted().__mul__(other)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: Any) -> "Performance":
        return self._counted().__sub__(other)

    def __rsub__(self, other: Any) -> "Performance":
        return self._counted().__rsub__(other)

    def __neg__(self) -> "Performance":
        return -self._counted()

    def __truediv__(self, other: Any) -> "Performance":
        return self._counted().__truediv__(other)

    def __bool__(self) -> NoReturn:
        raise TypeError("an Event has no truth value; combine events with &, | and ~, or ask probability()")

    def __repr__(self) -> str:
        return f"<Event: {self._structure.text}>"

    def _repr_html_(self) -> str:
        try:
            # Showing an event must never hang a notebook.
            with limits(seconds=2):
                row: dict[str, Any] = dict(zip(("probability", "failure"), prepare(self._structure).answers()))
        except BddrelError as error:
            row = {"probability": f"not shown: {error}" if isinstance(error, InputError) else "ask probability()"}
        return html_table(f"Event: {self._structure.text}", [row])


def structure_of(event: Any) -> Structure:
    if not isinstance(event, Event):
        raise InputError(f"expected an Event, not {brief(event)}; make one with connected(), flow() or works()")
    return event._structure
