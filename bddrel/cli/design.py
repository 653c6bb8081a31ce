"""The design subcommand."""

from argparse import ArgumentParser, Namespace

import bddrel as br
from bddrel.cli.command import Command
from bddrel.cli.inputs import add_event, add_plot, draw, named, number, read_file, terminals
from bddrel.cli.output import Result, odds
from bddrel.support.errors import InputError


def _arguments(parser: ArgumentParser) -> None:
    add_event(parser, has_limits=False)
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add("--target", type=number, metavar="R", help="find the cheapest design with this reliability")
    add("--budget", type=number, metavar="B", help="find the most reliable design at this cost")
    add(
        "--frontier",
        type=number,
        nargs="?",
        const=1,
        metavar="R",
        help="list every best trade-off, up to reliability R",
    )
    add = parser.add_argument
    add("--built", nargs="+", default=[], metavar="LINK", help="links that exist already")
    add("--method", choices=["auto", "jan"], default="auto", help="jan is the algorithm of Jan, Hwang and Cheng")
    add("--output", "-o", metavar="FILE", help="write the chosen links to a .csv, .tsv, .xlsx or .json file")
    add_plot(parser, "the design or the frontier")


def _run(args: Namespace) -> Result:
    from bddrel.io.writing import check_suffix

    if args.output and args.frontier is not None:
        raise InputError("--output writes one design; use it with --target or --budget")
    if args.method != "auto" and args.target is None:
        raise InputError("--method jan needs a --target")
    if args.output:
        check_suffix(args.output)
    net = read_file(args)[0]
    ask = {
        "terminals": terminals(args, net, two=args.demand is not None),
        "demand": args.demand,
        "seconds": args.seconds,
        "built": named("link", args.built, net.links),
    }
    if args.frontier is not None:
        designs = br.design_frontier(net, up_to=args.frontier, **ask)
        draw(args, lambda plot: plot.frontier(designs))
        return {"frontier": [_summary(design) | {"added": list(design.added)} for design in designs]}
    if args.target is not None:
        design = br.cheapest_design(net, args.target, method=args.method, **ask)
    else:
        design = br.most_reliable_design(net, args.budget, **ask)
    if args.output:
        br.write(design, args.output)
    draw(args, lambda plot: plot.design(design, net))
    return _summary(design) | {"bound": design.bound, "links": list(design.links)}


def _summary(design: "br.Design") -> Result:
    return {"cost": design.cost, **odds(design.reliability, design.unreliability), "optimal": design.optimal}


COMMANDS = (
    Command(
        "design",
        "the cheapest links that meet a target, or the best within a budget",
        ("backbone.csv --target 0.999 --output chosen.csv", "bridge.csv --terminals s t --frontier"),
        _arguments,
        _run,
        lambda _: True,
    ),
)
