"""The arguments that subcommands share, and what they stand for."""

import os
import re
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bddrel.io.draft import Draft, Options
from bddrel.io.numerals import Numerals
from bddrel.io.symbols import declared
from bddrel.io.units import TIMED
from bddrel.model.network import Network, system_of
from bddrel.support.errors import InputError, located, printable, unknown

if TYPE_CHECKING:
    from bddrel.events.event import Event
    from bddrel.studies.supply.supply import Supply

SAVED_SUFFIX = ".bddrel"


def number(text: str) -> Any:
    try:
        return Numerals(None).read(text)
    except InputError as error:
        raise ArgumentTypeError(
            str(error).replace("say which mark is for decimals with decimal=", "use a dot")
        ) from None


class Pending(str):
    """An argument that is no number. It may be arithmetic in the symbols, which are known only later."""


def quantity(text: str) -> Any:
    try:
        return number(text)
    except ArgumentTypeError:
        if not re.search(r"[^\W\d]", text):
            raise
        return Pending(text)


def read_symbols(args: Namespace) -> None:
    """Declare the symbols, and read the arguments that hold them."""
    args.symbols = declared(getattr(args, "symbols", ()))

    def value(item: Any) -> Any:
        return Numerals(None, symbols=args.symbols).read_quantity(item) if isinstance(item, Pending) else item

    for key, given in vars(args).items():
        with located(f"{'-' * min(2, len(key))}{key.replace('_', '-')}"):
            setattr(args, key, list(map(value, given)) if isinstance(given, list) else value(given))


def pair(text: str) -> tuple[str, str]:
    left, sign, right = re.sub(r"=(?=[^(]*\)$)", "\0", text).rpartition("=")  # Not one inside brackets.
    if not sign:
        raise ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    return left.replace("\0", "="), right.replace("\0", "=")


def add_file(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a table, an edge list, a matrix, a graph file or a fault tree")
    add = parser.add_argument_group("reading the file").add_argument
    add("-p", type=quantity, metavar="P", help="the chance that a link works, for links that state nothing")
    add("-q", type=quantity, metavar="Q", help="the same as a chance of failing")
    add("--q-per-length", type=quantity, metavar="Q", help="the chance that one unit of length fails")
    add(
        "--symbols", nargs="+", default=[], metavar="NAME", help="names that cells and options may hold, as in 2*lambda"
    )
    add("--perfect-links", action="store_true", help="links that state nothing never fail, as in a block diagram")
    add("--source-kinds", nargs="+", metavar="KIND", help="which of reservoir, tank and inflow supply (default: all)")
    add("--keep-closed", action="store_true", help="count the closed pipes of an EPANET model as backups")
    add("--nodes", metavar="FILE", help="a table of nodes")
    add(
        "--column",
        type=pair,
        action="append",
        default=[],
        metavar="HEADER=MEANING",
        help="map a column; HEADER= ignores it",
    )
    add(
        "--default",
        type=pair,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="for links that lack it: capacity=10, or 'failure_rate=0.25 /km/yr'",
    )
    add("--directed", action="store_const", const=True, help="links in a table or edge list are one-way")
    add(
        "--undirected",
        dest="directed",
        action="store_const",
        const=False,
        help="all links are two-way, whatever the file says",
    )
    add("--format", help="such as csv, edgelist, graphml or epanet (default: detected)")
    add("--encoding", help="such as cp1250 (default: detected)")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, . or , (default: detected)")
    add("--sheet", help="the sheet of links in a workbook")
    add_limits(parser).add_argument("--latex", action="store_true", help="print LaTeX")


def add_limits(parser: ArgumentParser) -> Any:
    add = (group := parser.add_argument_group("output and limits")).add_argument
    add("--json", action="store_true", help="print JSON")
    add("--verbose", action="store_true", help="say on stderr how each part is solved, and the time predicted")
    add("--memory", metavar="SIZE", help="give up past this much memory, such as 2GB")
    add("--seconds", type=number, metavar="S", help="stop after this time; searches and bounds give what they have")
    return group


def add_terminals(parser: ArgumentParser, help: str = "the nodes that must be joined (default: all)") -> None:
    parser.add_argument("--terminals", nargs="+", metavar="NODE", help=help)


def add_event(parser: ArgumentParser, has_limits: bool = True) -> None:
    add_terminals(parser)
    parser.add_argument("--demand", type=number, metavar="D", help="the flow needed between two terminals")
    add_tree(parser)
    if not has_limits:
        return
    add = parser.add_mutually_exclusive_group().add_argument
    add("--max-cost", type=number, metavar="B", help="the most that --demand may cost, by the links' unit_cost")
    add_demands(add, "a traffic matrix must fit: this table of source, target and demand, or else the file's own")
    add("--max-hops", type=int, metavar="N", help="two terminals must be joined by a path of at most this many links")
    add("--max-length", type=number, metavar="L", help="the same, by the links' length")
    add("--max-delay", type=number, metavar="T", help="the same, by their lead_time")


def add_demands(add: Callable[..., Any], help: str) -> None:
    add("--demands", nargs="?", const="", metavar="FILE", help=help)


def add_gap(parser: ArgumentParser) -> None:
    """For the commands that always give bounds."""
    parser.add_argument("--rel-gap", type=number, default=0.01, metavar="G", help="of the bounds (default: 0.01)")
    parser.add_argument("--top", type=int, default=10, metavar="K", help="how many components to list (default: 10)")


def add_performance(parser: ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add("--expected-flow", action="store_true", help="ask this of the mean maximum flow between two terminals")
    add("--unserved", action="store_true", help="ask this of the mean load that is cut off from the sources")
    parser.add_argument("--sources", nargs="+", metavar="NODE", help="for --unserved (default: as the file marks them)")
    add_switching(parser)


def add_switching(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--switching-time", type=quantity, metavar="T", help="the mean time to isolate a fault, in the file's unit")
    add("--valves", metavar="FILE", help="a table of link and node, with a row for each valve")


def supply_of(args: Namespace, net: Network) -> "Supply":
    from bddrel.studies.supply.sources import supply

    sources = args.sources and node_names(args.sources, net)
    return supply(net, sources, switching_time=args.switching_time, valves=args.valves)


def add_tree(parser: ArgumentParser) -> None:
    parser.add_argument("--gate", metavar="NAME", help="a gate or sequence of a fault tree (default: its one top)")
    parser.add_argument("--fold", action="store_true", help="take a tree's events of chance 0 or 1 as house events")
    parser.add_argument("--with", dest="more", nargs="+", default=[], metavar="FILE", help="more files of a fault tree")


def add_time(parser: ArgumentParser) -> None:
    parser.add_argument("--time", type=quantity, metavar="T", help="ask at this mission time, from rates and lifetimes")


def add_plot(parser: ArgumentParser, what: str) -> None:
    parser.add_argument("--plot", metavar="IMAGE", help=f"draw {what} to a .png, .svg or .pdf file")


def _defaults(args: Namespace) -> dict[str, Any]:
    """The default attributes. A value with a unit stays text; a plain value replaces earlier plain ones."""
    defaults: dict[str, list[Any]] = {}
    for key, text in args.default:
        try:
            value = Numerals(None, symbols=args.symbols).read_quantity(text)
        except InputError:
            if key not in (*TIMED, "length"):
                raise
            value = text
        defaults[key] = [earlier for earlier in defaults.get(key, ()) if isinstance(earlier, str)] + [value]
    return {key: values if values[1:] else values[0] for key, values in defaults.items()}


def options_of(args: Namespace) -> Options:
    return Options(
        args.p,
        args.q,
        args.nodes,
        {header: meaning or None for header, meaning in args.column},
        args.directed,
        None,
        _defaults(args),
        args.q_per_length,
        args.format,
        args.encoding,
        args.decimal,
        args.sheet,
        args.symbols,
        args.perfect_links,
        args.source_kinds,
        args.keep_closed,
    )


def read_file(args: Namespace) -> tuple[Network, Draft]:
    from bddrel.io.reading import understand

    if args.file.endswith(SAVED_SUFFIX):
        return saved_event(args).network, Draft(format="saved event")
    net, draft = understand(args.file, options_of(args))
    for warning in draft.warnings:
        print(f"bddrel: warning: {in_flags(warning)}", file=sys.stderr)
    return net, draft


def named(kind: str, texts: Iterable[str], names: Iterable[Any], aliases: Iterable[tuple[str, Any]] = ()) -> list[Any]:
    """The names that these words stand for. Everything on a command line is text; names need not be."""
    known: dict[str, list[Any]] = {}
    for alias, name in aliases:
        known.setdefault(alias, []).append(name)
    known |= {str(name): [name] for name in names} | {name: [name] for name in names if isinstance(name, str)}
    for text in texts:
        if text not in known:
            raise unknown(kind, text, known)
        if len(known[text]) > 1:
            raise InputError(f"several nodes have the label {text!r}; give one of their ids {known[text]}")
    return [known[text][0] for text in texts]


def terminals(args: Namespace, net: Network, two: bool = False) -> list[Any] | None:
    system = system_of(net)
    given = args.terminals or (
        ["source", "sink"] if two and {"source", "sink"} <= set(system.labels.values()) else None
    )
    if two and len(given or ()) != 2:
        raise InputError("this needs a source and a sink; give --terminals SOURCE SINK")
    return given and node_names(given, net)


def node_names(texts: Iterable[str], net: Network) -> list[Any]:
    system = system_of(net)
    labels: list[Any] = [(label, system.nodes[v]) for v, label in system.labels.items()] + list(system.aliases.items())
    return named("node", texts, net.nodes, labels)


def source_and_sink(args: Namespace, net: Network) -> tuple[Any, Any]:
    source, sink = terminals(args, net, two=True) or []
    return source, sink


def saved_event(args: Namespace) -> "Event":
    from bddrel.io.archive import load

    if any(option is not None for option in (args.p, args.q, args.q_per_length, args.nodes)) or args.default:
        raise InputError("a saved event holds its network whole; leave out the options for reading a file")
    return load(args.file)


def check_outputs(args: Namespace) -> None:
    """Refuse a file that cannot be written before the work starts, not after."""
    for path in filter(None, (getattr(args, "output", None), getattr(args, "plot", None))):
        if not Path(path).resolve().parent.is_dir():
            raise InputError(f"{path}: its folder does not exist; make it first")
        inputs = filter(
            None, (getattr(args, name, None) for name in ("file", "units", "profile", "demands", "valves", "options"))
        )
        if os.path.exists(path) and any(os.path.exists(other) and os.path.samefile(path, other) for other in inputs):
            raise InputError(f"{path} is the input file; choose another name")
    if getattr(args, "plot", None) and Path(args.plot).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{args.plot}: a picture must end in .png, .svg or .pdf")


def draw(args: Namespace, picture: Callable[[Any], Any]) -> None:
    """``picture(bddrel.plot)`` draws, if --plot was given."""
    if args.plot:
        os.environ.setdefault("MPLBACKEND", "agg")
        from bddrel import plot
        from bddrel.io.writing import replacing

        figure = picture(plot).figure
        with replacing(args.plot) as file:
            figure.savefig(file, format=Path(args.plot).suffix[1:].lower(), dpi=150)


def in_flags(message: str) -> str:
    """A message from the library, with its advice put in terms of the command line."""
    message = re.sub(
        r"columns=\{'([^']*)': (?:'([^']+)'|None)[^}]*\}", lambda m: f"--column '{m[1]}={m[2] or ''}'", message
    )
    for python, flag in _FLAGS.items():
        message = message.replace(python, flag)
    return printable(message)


_FLAGS = {
    "columns=": "--column",
    "encoding=": "--encoding",
    "decimal=": "--decimal",
    "sheet=": "--sheet",
    "symbols=": "--symbols",
    "perfect_links=True": "--perfect-links",
    "perfect_links=": "--perfect-links",
    "ask expansion()": "ask bddrel formula --expansion",
    "sources=": "--sources",
    "source_kinds=": "--source-kinds",
    "switching_time=": "--switching-time ",
    "keep_closed=True": "--keep-closed",
    "give q= for": "give -q for",
    "; give each a capacity": "; give each a capacity, or all one with --default capacity=C",
    'unit_defaults={"q": 0.05}': "--unit-default q=0.05",
    "units= as {name: attributes} or as a table": "--units",
    "give loads= as {node: load}, or without a network as one number": "give the nodes a load column, or give --load",
    "give them as {(source, sink): demand}": "give --demands FILE",
    "gate=": "--gate",
    "join them with &, | or at_least": "join them in Python, and save() the event",
    "give repair=True to heed it, or repair=False": "give --repair to heed it",
    "repair=True": "--repair",
    "ask availability().mean_uptime": "see the mean uptime of bddrel availability",
    "end_state=": "--end-state",
    "frequencies=": "--frequency or --frequencies",
    "ask the model's folded()": "give --fold",
    "measures=": "--measures",
    "give t=": "give --time",
    "step=": "--step ",
    "directed=True": "--directed",
    "directed=False": "--undirected",
    "directed=": "--directed",
    ", or add it to risk_groups=": "",
    "pass one p for all links": "pass -p for all links",
    "ask at(t), survival(t) or mttf()": "give --time, or ask bddrel lifetime",
    "availability() or at(t)": "bddrel availability, or give --time",
    "probability_samples()": "probability_samples() in Python",
    "bounds()": "bddrel reliability --bounds",
    "estimate()": "--estimate",
    "limits()": "--memory and --seconds",
    "subexpressions()": "--form shared",
    "series()": "--series",
    "polynomial()": "--form polynomial",
    "raise limit": "raise --limit",
}
