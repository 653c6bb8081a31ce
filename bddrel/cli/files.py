"""Subcommands that show and write files."""

import sys
from argparse import ArgumentParser, Namespace
from typing import Any

import bddrel as br
from bddrel.cli.command import Command
from bddrel.cli.inputs import SAVED_SUFFIX, add_event, add_plot, add_time, add_tree, draw, in_flags, read_file
from bddrel.cli.output import Result, frame_rows, print_text, time_unit
from bddrel.cli.subjects import event_of, tree_of
from bddrel.model.network import system_of
from bddrel.support.errors import BddrelError, InputError
from bddrel.support.limits import limits
from bddrel.support.numbers import whole

_GLANCE_SECONDS = 2  # For what is only shown beside a description.


def _show_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--top", type=int, metavar="K", help="how many links to list (default: 20, or all with --json)")
    add_tree(parser)
    add_time(parser)
    add_plot(parser, "the network or fault tree")


def _show(args: Namespace) -> Result:
    from bddrel.graph.blocks import separate_parts
    from bddrel.io.cells import write_value

    if fault_tree := tree_of(args):
        return _show_tree(args, *fault_tree)
    net, draft = read_file(args)
    system = system_of(net)
    draw(args, lambda plot: plot.network(net))
    top = (None if args.json else 20) if args.top is None else whole(args.top, "--top")
    nodes, links, groups = system.records()

    def values(attributes: Any) -> Result:
        return {
            key: write_value(value) if key in ("lifetime", "transitions") else value
            for key, value in attributes.items()
        }

    if system.is_block_diagram:
        rows = [{"block": data.pop("name"), **data} for data in (values(link.attributes) for link in links[:top])]
        return {"format": draft.format, "block_count": len(links), **time_unit(net), "blocks": rows}
    tables = {
        "columns": [{"column": header, "read as": meaning or "(ignored)"} for header, meaning in draft.columns.items()],
        "link_table": [
            {"source": link.key[0], "target": link.key[1], **values(link.attributes)} for link in links[:top]
        ],
        "failing_nodes": [{"node": nodes[v].key, **values(nodes[v].attributes)} for v in system.node_component][:top],
        "other_nodes": [{"node": nodes[v].key, **values(nodes[v].attributes)} for v in system.perfect_nodes][:top],
        "blocks": [{"block": block.key, **values(block.attributes)} for block in system.block_records()[:top]],
        "risk_groups": [{"risk group": group.key, **values(group.attributes)} for group in groups[:top]],
    }
    counts = {"nodes": len(nodes), "links": len(links), "separate_parts": len(separate_parts(len(nodes), system.ends))}
    counts |= {key: len(items) for key, items in (("units", system.units), ("demands", system.demands)) if items}
    return {
        "format": draft.format,
        "directed": net.directed,
        **counts,
        **time_unit(net),
        **{k: rows for k, rows in tables.items() if rows},
    }


def _show_tree(args: Namespace, tree: "br.FaultTree", gate: Any) -> Result:
    """The description never waits for the sequences' chances, which are added only if they come at once."""
    from bddrel.studies.fault_trees.outline import Outline

    draw(args, lambda plot: plot.fault_tree(tree, gate))
    outline = Outline(tree)
    top = None if args.top is None else whole(args.top, "--top")
    result: Result = {"format": "fault tree", "gates": len(tree.gates), "events": outline.event_count}
    if flags := outline.event_count - Outline(tree.folded()).event_count:
        result["flags"] = flags
    result["tops"] = [
        f"{name} ({tree.labels[name]})" if name in tree.labels and not args.json else name for name in tree.tops
    ]
    if not outline.outcomes:
        return result
    if not args.json:
        print_text(result)
        print(flush=True)
        result = {}
    rows = [{"sequence": outcome.name, "initiating_event": outcome.start} for outcome in outline.outcomes]
    try:
        with limits(seconds=_GLANCE_SECONDS):
            rows = frame_rows(tree.sequences(args.time), "sequence")
    except BddrelError as error:
        cause = in_flags(str(error)) if isinstance(error, InputError) else "they take longer; ask bddrel risk"
        print(f"bddrel: note: the chances of the sequences are not shown: {cause}", file=sys.stderr)
    return result | {"sequences": rows[:top]}


def _convert(args: Namespace) -> Result:
    net = read_file(args)[0]
    br.write(net, args.output)
    return {"written": args.output, "nodes": len(net.nodes), "links": len(net.links)}


def _compile_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("output", metavar="OUTPUT", help=f"a {SAVED_SUFFIX} file, which other subcommands take as FILE")
    add_event(parser)


def _compile(args: Namespace) -> Result:
    from bddrel.events.event import structure_of

    if not args.output.endswith(SAVED_SUFFIX):
        raise InputError(f"{args.output}: the name of a saved event must end in {SAVED_SUFFIX}")
    br.save(event := event_of(args), args.output)
    return {"written": args.output, "diagram_nodes": structure_of(event).tree().size}


def _convert_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("output", metavar="OUTPUT", help="a .csv, .tsv, .xlsx or .json file")


COMMANDS = (
    Command("show", "how a file was understood", ("backbone.csv",), _show_arguments, _show),
    Command(
        "convert", "write the network in another format", ("backbone.csv backbone.json",), _convert_arguments, _convert
    ),
    Command("compile", "compile an event once and save it", ("backbone.csv all.bddrel",), _compile_arguments, _compile),
)
