"""The event, fault tree or performance that a command line asks about."""

import sys
from argparse import Namespace
from typing import TYPE_CHECKING, Any

import bddrel as br
from bddrel.cli.inputs import SAVED_SUFFIX, options_of, read_file, saved_event, source_and_sink, supply_of, terminals
from bddrel.cli.output import Result, event_odds
from bddrel.model.network import Network, system_of
from bddrel.support.errors import InputError, listing, printable
from bddrel.support.numbers import amount

if TYPE_CHECKING:
    from bddrel.events.event import Event
    from bddrel.events.performance import Performance
    from bddrel.studies.fault_trees.fault_tree import FaultTree

_OF_CHANCES = "reliability", "importance", "sensitivity", "improve"  # The commands that ask a tree at one time.


def subject_of(args: Namespace, as_supply: bool = False) -> Any:
    """An Event or a Performance, for the commands that take `add_performance`; or for --unserved the Supply itself."""
    if (args.sources or args.valves or args.switching_time is not None) and not args.unserved:
        raise InputError("--sources needs --unserved, as do --valves and --switching-time")
    if not args.expected_flow and not args.unserved:
        return event_of(args)
    if _asks_load(args) or _limit(args) or (args.unserved and args.terminals) or tree_of(args):
        raise InputError(
            "--expected-flow and --unserved take a network, and no demand or limit; --unserved takes --sources"
        )
    net = read_file(args)[0]
    subject: Any = br.max_flow(net, *source_and_sink(args, net)) if args.expected_flow else supply_of(args, net)
    subject = subject.lost() if args.unserved and not as_supply else subject
    return subject if args.time is None else subject.at(args.time)


def headline(args: Namespace, subject: "Event | Performance") -> Result:
    """The figure that a table is about."""
    if _is_over_time(args):
        return {}
    if isinstance(subject, br.Event):
        return event_odds(subject)
    return {"expected_flow" if args.expected_flow else "unserved_load": subject.mean()}


def _is_over_time(args: Namespace) -> bool:
    return getattr(args, "measures", None) == ["barlow_proschan"]


def _asks_load(args: Namespace) -> bool:
    return any(getattr(args, name, None) is not None for name in ("demand", "demands", "max_cost"))


def traffic_of(args: Namespace, net: Network) -> "Event":
    from bddrel.io.side_tables import read_demands

    return br.carries(net, read_demands(args.demands, options_of(args)) if args.demands else None)


def _limit(args: Namespace) -> tuple[str | None, Any] | None:
    """The weight of a path, and the most that it may have."""
    flags = {None: "max_hops", "length": "max_length", "lead_time": "max_delay"}
    return next(
        ((weight, most) for weight, flag in flags.items() if (most := getattr(args, flag, None)) is not None), None
    )


def event_of(args: Namespace) -> "Event":
    time = getattr(args, "time", None)
    if fault_tree := tree_of(args):
        from bddrel.studies.fault_trees.outline import Outline

        tree, gate = fault_tree
        needs_chances = args.command.name in _OF_CHANCES and not _is_over_time(args)
        return Outline(tree).event_with_chances(gate, time) if needs_chances or time is not None else tree.event(gate)
    event = _timeless_event(args)
    return event if time is None else event.at(time)


def tree_of(args: Namespace) -> tuple["FaultTree", Any] | None:
    """The fault tree in the file, if it holds one, and the gate that is asked for."""
    from bddrel.studies.fault_trees.formats.model_files import is_tree, read_tree

    gate, more = getattr(args, "gate", None), getattr(args, "more", [])
    if args.format or not is_tree(args.file, args.encoding):
        if gate or more or getattr(args, "fold", False):
            raise InputError(f"--gate, --with and --fold are for fault trees, and {args.file} is none")
        return None
    others = [getattr(args, name, None) for name in ("terminals", "p", "q", "q_per_length", "nodes")]
    if any(option is not None for option in others) or args.default or _limit(args) or _asks_load(args):
        raise InputError("a fault tree holds its own logic and chances; leave out the options for networks")
    if not hasattr(args, "fault_tree"):  # It is kept, so that the result can be put in its words.
        tree = read_tree(args.file, *more, encoding=args.encoding)
        args.fault_tree, args.gate = tree.folded() if getattr(args, "fold", False) else tree, gate
    return args.fault_tree, gate


def _timeless_event(args: Namespace) -> "Event":
    from bddrel.events.makers.connected import connected
    from bddrel.events.makers.flows import flow

    if args.file.endswith(SAVED_SUFFIX) and not args.terminals and not _asks_load(args) and not _limit(args):
        return saved_event(args)
    net = read_file(args)[0]
    if args.max_cost is not None and args.demand is None:
        raise InputError("--max-cost is the most that a flow may cost; give --demand too")
    if args.demands is not None:
        if args.terminals or args.demand is not None:
            raise InputError("--demands names its own sources and sinks; leave out --terminals and --demand")
        return traffic_of(args, net)
    if limit := _limit(args):
        if args.demand is not None:
            raise InputError("--demand cannot go with a limit on hops, length or delay; give one of them")
        ends: Any = list(source_and_sink(args, net))
        event = br.distance(net, ends[0], ends[1], limit[0]) <= amount(limit[1], "the limit", infinite=True)
    elif args.demand is None:
        ends = terminals(args, net)
        event = connected(net, ends)
    else:
        ends = list(source_and_sink(args, net))
        event = flow(net, ends[0], ends[1], args.demand, budget=args.max_cost)
    _note_if_apart(net, ends)
    return event


def _note_if_apart(net: Network, ends: list[Any] | None) -> None:
    """A reliability of 0 is nearly always a slip in the file, such as a name that is spelt in two ways."""
    from bddrel.graph.blocks import reachable, separate_parts

    system = system_of(net)
    wanted = [system.find_node(name) for name in ends] if ends else list(range(len(system.nodes)))
    parts = [
        part for part in separate_parts(len(system.nodes), system.ends) if not ends or any(v in part for v in wanted)
    ]
    if len(parts) > 1:
        shown = [f"[{listing((system.nodes[v] for v in part), 4)}]" for part in sorted(parts, key=len)[:5]]
        cause = f"they lie in {len(parts)} separate parts: {', '.join(shown)}{', ...' * (len(parts) > 5)}"
    elif (system.directed or ends) and (beyond := sorted(set(wanted) - reachable(system.arcs(), wanted[:1]))):
        cause = (
            f"{system.nodes[wanted[0]]!r} cannot reach {listing(system.nodes[v] for v in beyond)} along "
            "one-way links; see --undirected"
        )
    else:
        return
    print(printable(f"bddrel: note: the nodes are apart even when every link works: {cause}"), file=sys.stderr)
