"""`block` and `common_cause`: the parts of a reliability block diagram."""

from collections.abc import Iterable
from typing import Any

from bddrel.events.event import Event, structure_of
from bddrel.io.normalisation import in_hours
from bddrel.model.attributes import HEEDED, KNOWN, TESTS
from bddrel.model.component import Component
from bddrel.model.laws.wear import Wear
from bddrel.model.system import Record, System, assemble
from bddrel.model.vocabulary import meaning_of, squeezed
from bddrel.subjects.structures.logic import AtLeast
from bddrel.subjects.structures.set_family import SetFamily
from bddrel.support.errors import InputError, brief, listing, located, many, unknown, warn
from bddrel.support.numbers import Value, chance
from bddrel.support.types import Name, Number


def block(name: Name, **attributes: Any) -> Event:
    """The event that a block works. Join blocks with ``&`` for series, ``|`` for parallel, and `at_least` for a vote.

    Blocks combine with each other however they were made, and with the events of any one network. Blocks of one name
    are one block.

    Parameters
    ----------
    name
        The block's name in formulas, cuts and tables.
    **attributes
        Failure data, as for a link: ``p``, ``q``, ``mttf``, ``mttr``, ``failure_rate``, ``lifetime``, ``states``,
        ``transitions``, ``test_interval`` or ``first_test``; and a ``capacity``. A time or a rate may be text with a
        unit, such as ``"5 yr"`` or ``"300 FIT"``, and is then turned into hours.

    Returns
    -------
    Event

    Raises
    ------
    InputError
        If an attribute is unknown or faulty.

    Examples
    --------
    >>> pumps = br.block("duty", mttf="1 yr", mttr="24 h") | br.block("spare", q=0.05)
    >>> round((pumps & br.block("valve", p=0.999)).probability(), 6)
    0.998864
    """
    with located(f"block {brief(name)}"):
        data: dict[str, Any] = {}
        for key, value in attributes.items():
            if (meaning := key if key in KNOWN else meaning_of(squeezed(key))) not in KNOWN:
                raise unknown("attribute", key, sorted(HEEDED["block"]))
            if meaning in data:
                raise InputError(f"its {meaning} is given twice, once as {key}; keep one")
            data[str(meaning)] = value
    data, unit = in_hours(data, f"block {brief(name)}")
    return Event(_works(assemble([], [], [], False, time_unit=unit, blocks=[Record(name, data)]), 0))


def common_cause(blocks: Iterable[Event], beta: Number, name: Name | None = None) -> list[Event]:
    """The beta-factor model for like blocks: a share of their failures strikes all of them at once.

    Each block keeps 1 - beta of its failure rate, or of its q. Each also needs one shared block, which has the rest,
    with the same repair and test data.

    Parameters
    ----------
    blocks
        Two or more events from `block`, with the same failure data.
    beta
        The share, from 0 to 1. It may be a sympy symbol.
    name
        The name of the shared block. By default it is made from the blocks' names.

    Returns
    -------
    list of Event
        The event that each block works. Use these in place of the ones that were given. In cuts and tables, a
        block's name then stands for its independent failures.

    Raises
    ------
    InputError
        If beta is outside 0 to 1, or the blocks are unlike, or have neither a q nor a constant rate.

    Examples
    --------
    >>> a, b = br.common_cause([br.block(name, q=0.01) for name in "ab"], beta=0.1, name="both")
    >>> round((~(a | b)).probability(), 6), (a | b).likeliest_cuts(1)
    (0.001081, [(frozenset({'both'}), 0.001)])
    """
    share, members = chance(beta, "beta"), list(map(_block_of, many("blocks", blocks)))
    names = [component.name for component, _ in members]
    if len(set(names)) < max(2, len(names)):
        raise InputError(f"a common cause needs two or more different blocks, not {listing(names) or 'none'}")
    (first, unit), *others = members
    if unlike := [
        other.name for other, its in others if (other.chances, other.law, its) != (first.chances, first.law, unit)
    ]:
        raise InputError(
            f"the blocks of a common cause must be alike, but {listing(unlike)} and {brief(first.name)} differ in "
            "their failure data; give them the same, or put a shared block in series with them yourself"
        )
    name = f"common cause of {listing(names, 4)}".replace("'", "") if name is None else name
    if sized := [member.name for member, _ in members if member.capacities]:
        warn(
            f"the capacity of {listing(sized, 3)} is left out, since capacity_of would not heed the common cause; "
            "multiply each of the new events by its capacity"
        )
    records = [Record(name, _share_of(first, 1 - share)) for name in names]
    system = assemble([], [], [], False, time_unit=unit, blocks=[*records, Record(name, _share_of(first, share))])
    events = []
    for i in range(len(members)):
        both = AtLeast(2, [alone := _works(system, i), _works(system, len(members))])
        both.text = alone.text
        events.append(Event(both))
    return events


def _works(system: System, i: int) -> SetFamily:
    name = system.components[i].name
    return SetFamily(system, name if isinstance(name, str) and name.isidentifier() else brief(name), [[(i, 1)]])


def _block_of(event: Event) -> tuple[Component, str]:
    """The one block whose working is this event, and its unit of time."""
    structure = structure_of(event)
    needs = structure.sets[0] if isinstance(structure, SetFamily) and len(structure.sets) == 1 else ()
    if len(needs) != 1 or needs[0][1] != 1 or (component := structure.system.components[needs[0][0]]).kind != "block":
        raise InputError(f"a common cause takes single blocks straight from block(), which {structure.text} is not")
    return component, structure.system.time_unit


def _share_of(component: Component, share: Value) -> dict[str, Any]:
    """The failure data of this share of a block's failures."""
    data = component.law.attributes()
    if not component.law.ages and component.chances and component.arity == 2:
        return {"q": component.chances[0] * share}
    life = component.law.unrepaired() if component.law.ages and component.arity == 2 else component.law
    rate = life.exponential_rate if isinstance(life, Wear) else life.constant_rate
    if rate is None or component.law.unheeded or (component.chances and not component.law.has_long_run):
        raise InputError(
            f"a common cause shares out a q or a constant failure rate, but block {brief(component.name)} does not "
            "have just one of those; put a shared block in series with the blocks yourself"
        )
    failing = {"mttf": 1 / (rate * share)} if "mttf" in data and share != 0 else {"failure_rate": rate * share}
    return failing | {key: data[key] for key in ("mttr", *TESTS) if key in data}
