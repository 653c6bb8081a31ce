"""Subcommands about capacity and delivery."""

import math
import sys
from argparse import ArgumentParser, Namespace
from typing import Any

import bddrel as br
from bddrel.cli.command import Command
from bddrel.cli.inputs import (
    add_demands,
    add_gap,
    add_plot,
    add_terminals,
    draw,
    named,
    number,
    read_file,
    source_and_sink,
)
from bddrel.cli.output import Result, TimeShares, event_odds, frame_rows, importance_rows, odds, odds_bounds
from bddrel.cli.subjects import traffic_of
from bddrel.io.numerals import Numerals
from bddrel.support.errors import InputError
from bddrel.support.numbers import plain

_ENDS = "the source and the sink"


def _capacity_arguments(parser: ArgumentParser) -> None:
    add_terminals(parser, _ENDS)
    parser.add_argument("--target", type=number, metavar="R", help="also give the largest demand with this reliability")
    add_plot(parser, "reliability against demand")


def _capacity(args: Namespace) -> Result:
    net = read_file(args)[0]
    ends = source_and_sink(args, net)
    flows = br.flow_distribution(net, *ends)
    draw(args, lambda plot: plot.demand(flows))
    largest = {} if args.target is None else {"largest_demand": br.largest_demand(net, *ends, args.target)}
    rows = [{"demand": demand, **odds(flows.at_least(demand), flows.below(demand))} for demand in flows if demand]
    return {"expected_flow": flows.mean(), **largest, "demands": rows}


def _carries_arguments(parser: ArgumentParser) -> None:
    add_demands(parser.add_argument, "a table of source, target and demand (default: those of FILE)")
    add_gap(parser)


def _carries(args: Namespace) -> Result:
    import numpy as np

    from bddrel.events.event import structure_of

    event, shares = traffic_of(args, read_file(args)[0]), TimeShares(args.seconds, 1 + bool(args.top))
    if not (structure := structure_of(event)).holds(np.array([structure.system.arities], np.int32) - 1)[0]:
        print("bddrel: note: the demands do not fit even when every link works", file=sys.stderr)
        return odds(0.0, 1.0)
    return odds_bounds(event.bounds(args.rel_gap, shares.next())) | importance_rows(
        event, args.top, args.rel_gap, shares
    )


def _upgrade_arguments(parser: ArgumentParser) -> None:
    add_terminals(parser, _ENDS)
    add = parser.add_argument
    add("--demand", type=number, required=True, metavar="D", help="the flow needed")
    add("--extra", type=number, default=math.inf, metavar="C", help="rank links by what this much buys (default: any)")
    add("--target", type=number, metavar="R", help="find the least extra capacity that reaches this reliability")
    add("--step", type=number, metavar="C", help="capacity is added in these steps")
    add("--offer", nargs=3, action="append", metavar=("LINK", "EXTRA", "COST"), help="choose among such offers instead")


def _upgrade(args: Namespace) -> Result:
    net = read_file(args)[0]
    question = net, *source_and_sink(args, net), args.demand
    if args.target is None:
        if args.offer or args.step:
            raise InputError("--offer and --step need a --target")
        now, gains = br.flow(*question), br.capacity_gains(*question, args.extra)[["gain"]]
        return event_odds(now) | {"gains": frame_rows(gains)}
    read = Numerals(None).read
    offers = args.offer and [
        (*named("link", [link], net.links), read(extra), read(cost)) for link, extra, cost in args.offer
    ]
    upgrade = br.cheapest_upgrade(*question, args.target, offers, args.step, args.seconds)
    rows = [{"name": name, "extra": extra} for name, extra in upgrade.extra.items()]
    proof = {"cost": upgrade.cost, "optimal": upgrade.optimal, "bound": upgrade.bound}
    return odds(upgrade.reliability, upgrade.unreliability) | proof | {"upgrades": rows}


def _add_request(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--demand", type=number, required=True, metavar="D", help="the data to send")
    add("--time", type=number, required=True, metavar="T", help="the time allowed")
    add("--budget", type=number, metavar="B", help="the cost allowed")
    add("--packet", type=number, default=1, metavar="SIZE", help="data is split in whole packets (default: 1)")
    add("--switch", choices=["down", "slow"], default="down", help="when a backup takes over (default: down)")


def _request(args: Namespace) -> dict[str, Any]:
    return {key: plain(getattr(args, key)) for key in ("demand", "time", "budget", "packet", "switch")}


def _delivery_arguments(parser: ArgumentParser) -> None:
    _add_request(parser)
    add = parser.add_argument
    add(
        "--path", nargs="+", action="append", required=True, metavar="STEP", help="link names or nodes; repeat for more"
    )
    add("--backup", dest="path", action="append_const", const=None, help="the paths after this form the next group")


def _delivery(args: Namespace) -> Result:
    net, groups = read_file(args)[0], [list[list[Any]]()]
    for path in args.path:
        if path is None:
            groups.append([])
        else:
            groups[-1].append(named("link or node", path, (*net.nodes, *net.links)))
    event = br.routing(net, groups, **_request(args))
    gains = frame_rows(br.backup_gains(net, groups, **_request(args))[["gain"]], "level")
    return event_odds(event) | ({"groups": gains} if len(groups) > 1 else {})


def _routes_arguments(parser: ArgumentParser) -> None:
    add_terminals(parser, _ENDS)
    _add_request(parser)
    parser.add_argument("-k", type=int, default=1, help="disjoint paths in each group (default: 1)")
    parser.add_argument("--level", type=int, default=1, help="groups in the rule (default: 1)")
    parser.add_argument("--share", action="store_true", help="let different groups share links")


def _routes(args: Namespace) -> Result:
    net = read_file(args)[0]
    shape = {"k": args.k, "level": args.level, "disjoint": not args.share, "seconds": args.seconds}
    source, sink = source_and_sink(args, net)
    routes = br.best_routes(net, source, sink, **_request(args), **shape)
    rows = [{"level": level, "links": path} for level, group in enumerate(routes.groups, 1) for path in group]
    return event_odds(routes.event) | {
        "optimal": routes.optimal,
        "bound": routes.bound,
        "paths": rows,
    }


COMMANDS = (
    Command(
        "capacity",
        "reliability against demand",
        ("backbone.csv --terminals Oslo Rome --target 0.99",),
        _capacity_arguments,
        _capacity,
    ),
    Command(
        "carries",
        "bounds on the chance that a whole traffic matrix fits, and which link matters",
        ("backbone.csv --demands backbone_demands.csv --top 3",),
        _carries_arguments,
        _carries,
        lambda _: True,
    ),
    Command(
        "upgrade",
        "where extra capacity helps, and the least that meets a target",
        ("bridge.csv --terminals s t --demand 7", "bridge.csv --terminals s t --demand 7 --target 0.9"),
        _upgrade_arguments,
        _upgrade,
        lambda args: args.target is not None,
    ),
    Command(
        "delivery",
        "the chance that data arrives in time over given paths",
        ("bridge.csv --demand 6 --time 4 --path sa at --backup --path s b t",),
        _delivery_arguments,
        _delivery,
    ),
    Command(
        "routes",
        "the paths most likely to deliver in time",
        ("bridge.csv --terminals s t --demand 14 --time 4 -k 2",),
        _routes_arguments,
        _routes,
        lambda _: True,
    ),
)
