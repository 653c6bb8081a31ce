"""Subcommands that ask one event."""

import math
import sys
from argparse import ArgumentParser, Namespace
from itertools import islice
from typing import Any

import bddrel as br
from bddrel.cli.command import Command
from bddrel.cli.inputs import add_event, add_performance, add_plot, add_time, draw, named, number, quantity
from bddrel.cli.output import (
    Page,
    Result,
    TimeShares,
    event_odds,
    frame_rows,
    importance_rows,
    long_numbers,
    odds,
    odds_bounds,
    time_unit,
)
from bddrel.cli.subjects import event_of, headline, subject_of, tree_of
from bddrel.model.distributions.lifetimes import holds_symbols
from bddrel.model.network import system_of
from bddrel.model.weights import symbolic_components
from bddrel.support.errors import FormulaTooLong, InputError, one_of
from bddrel.support.numbers import amount, is_sympy, plain, whole


def _reliability_arguments(parser: ArgumentParser) -> None:
    add_event(parser)
    add_time(parser)
    add = parser.add_mutually_exclusive_group().add_argument
    add("--exact", action="store_true", help="also give the exact fraction")
    add("--bounds", action="store_true", help="give guaranteed bounds, for a network too large for an exact answer")
    add("--estimate", type=int, nargs="?", const=100_000, metavar="N", help="simulate N states; not exact")
    parser.add_argument(
        "--rel-gap", type=number, default=0.01, metavar="G", help="the gap for --bounds (default: 0.01)"
    )
    parser.add_argument("--seed", type=int, default=0, help="the seed for --estimate (default: 0)")
    add_plot(parser, "reliability against p")


def _reliability(args: Namespace) -> Result:
    event = event_of(args)
    draw(args, lambda plot: plot.reliability(event))
    if args.bounds:
        return odds_bounds(event.bounds(args.rel_gap, args.seconds))
    if args.estimate is not None:
        estimate = (~event).estimate(args.estimate, whole(args.seed, "--seed"))
        interval = {"unreliability_interval": [estimate.low, estimate.high], "confidence": estimate.confidence}
        return {"estimated_unreliability": estimate.estimate, **interval, "samples": estimate.samples, "exact": False}
    if args.exact and not is_sympy(value := event.probability(exact=True)):
        return odds(float(value), float(1 - value)) | {"fraction": value}
    return event_odds(event)


def _formula_arguments(parser: ArgumentParser) -> None:
    add_event(parser)
    add_performance(parser)
    add_time(parser)
    forms = ["polynomial", "counts", "compact", "nested", "disjoint", "grouped", "expanded", "shared"]
    add = parser.add_mutually_exclusive_group().add_argument
    add(
        "--form",
        choices=forms,
        help="all after counts have a symbol per link (default: polynomial, or in your --symbols)",
    )
    add("--series", type=int, metavar="N", help="the leading terms up to q^N, for a network of any width")
    add("--expansion", type=int, metavar="N", help="the leading terms up to degree N, with a q for each component")
    add("--code", choices=["python", "c", "matlab", "latex"], help="print a function that needs no bddrel")
    add = parser.add_argument
    add("--failure", action="store_true", help="give the chance of failing")
    add("--derivative", metavar="NAME", help="give the derivative by this component's p")
    add("--basis", choices=["p", "q", "pq"], help="of the polynomial (default: p)")
    add("--small", nargs="+", metavar="NAME", help="the symbols of --expansion (default: each component's own q)")
    add("--limit", type=int, metavar="N", help="the most symbols on one line; a longer formula comes in parts")
    add_plot(parser, "the decision diagram")


def _formula(args: Namespace) -> Result:
    import sympy

    from bddrel.events.answers.formulas import FORMS, PRINT_LIMIT

    subject, show = subject_of(args), long_numbers()(sympy.latex if args.latex else str)
    if args.small and args.expansion is None:
        raise InputError("--small needs --expansion")
    if not isinstance(subject, br.Event):
        return {"formula": show(_formula_of_mean(args, subject))}
    event = ~subject if args.failure else subject
    draw(args, lambda plot: plot.diagram(event))
    form, limit = (
        args.form or ("compact" if args.derivative else "polynomial"),
        args.limit or (200 if args.form == "compact" else PRINT_LIMIT),
    )
    if args.derivative:
        if form not in FORMS or args.code or args.series is not None or args.expansion is not None:
            raise InputError(f"--derivative needs one of the forms {', '.join(FORMS)}")
        name = named("component", [args.derivative], event.network.components)[0]
        return {"formula": show(event.derivative(name, form, limit=limit))}
    if args.code:
        return {"code": Page(event.to_code(args.code))}
    if args.series is not None:
        return {"formula": show(event.series(whole(args.series, "--series")))}
    if args.expansion is not None:
        return {"formula": show(event.expansion(whole(args.expansion, "--expansion"), args.small))}
    if args.form is None and args.basis is None and symbolic_components(system_of(event.network), {}):
        return {"formula": show(event.probability())}
    if form in ("counts", "polynomial"):
        return (
            {"counts": event.counts()}
            if form == "counts"
            else {"formula": show(event.polynomial(args.basis or "p").as_expr())}
        )
    try:
        if form != "shared":
            return {"formula": show(event.expression(form, limit=limit))}
    except FormulaTooLong:
        print(f"bddrel: the {form} formula is too long for one line, so it is given in parts", file=sys.stderr)
    parts: Any = event.subexpressions(form="nested" if form in ("nested", "disjoint", "shared") else "compact")
    if args.json:
        return {"formula": show(parts[1]), "definitions": [{"symbol": show(s), "value": show(v)} for s, v in parts[0]]}
    return {
        "formula": Page((parts.latex() if args.latex else str(parts)).replace("R", "Q" if args.failure else "R", 1))
    }


def _formula_of_mean(args: Namespace, performance: "br.Performance") -> Any:
    from bddrel.events.answers.formulas import FORMS, PRINT_LIMIT
    from bddrel.model.symbols import symbol_called

    others = args.failure or args.derivative or args.code or args.plot or args.series is not None
    if others or args.basis == "pq" or args.form in ("counts", "shared"):
        raise InputError(
            f"a mean has a polynomial in p or q, --expansion, and the forms {', '.join(FORMS)}; choose one"
        )
    if args.expansion is not None:
        return performance.expansion(whole(args.expansion, "--expansion"), args.small)
    if args.form in FORMS:
        return performance.expression(args.form, limit=args.limit or PRINT_LIMIT)
    if args.form is None and args.basis is None and symbolic_components(system_of(performance.network), {}):
        return performance.mean()
    symbol = symbol_called(system_of(performance.network), args.basis or "p")
    return performance.mean(1 - symbol if args.basis == "q" else symbol)


def _cuts_arguments(parser: ArgumentParser) -> None:
    add_event(parser)
    add_time(parser)
    add = parser.add_mutually_exclusive_group().add_argument
    add("--likeliest", action="store_true", help="order by probability rather than by size")
    add("--paths", action="store_true", help="list minimal paths instead")
    parser.add_argument("--top", type=int, default=20, metavar="K", help="how many to list (default: 20)")


def _cuts(args: Namespace) -> Result:
    fault_tree, top = None if args.paths else tree_of(args), whole(args.top, "--top")
    if args.likeliest:
        cuts = (
            fault_tree[0].likeliest_cuts(fault_tree[1], top, args.time)
            if fault_tree
            else event_of(args).likeliest_cuts(top)
        )
        return {"cuts": [{"probability": p, "components": sorted(cut, key=str)} for cut, p in cuts]}
    if fault_tree:
        family = fault_tree[0].cuts(fault_tree[1])
    else:
        family = event_of(args).minimal_paths() if args.paths else event_of(args).minimal_cuts()
    rows = [{"size": len(members), "components": sorted(members, key=str)} for members in islice(family, top)]
    return {"count": family.count(), "listed": len(rows), "paths" if args.paths else "cuts": rows}


def _importance_arguments(parser: ArgumentParser) -> None:
    add_event(parser)
    add_performance(parser)
    add_time(parser)
    names = "birnbaum, criticality, improvement, raw, rrw, structural, fussell_vesely, barlow_proschan; the first sorts"
    parser.add_argument("--measures", nargs="+", metavar="NAME", help=names)
    parser.add_argument("--top", type=int, metavar="K", help="how many to list (default: all)")
    parser.add_argument("--bounds", action="store_true", help="bound each improvement, where exact is too large")
    add_plot(parser, "the network, coloured by the first measure,")


def _importance(args: Namespace) -> Result:
    from bddrel.questions.tables import ranked

    subject = subject_of(args)
    if args.bounds:
        if not isinstance(subject, br.Event) or args.measures or args.plot:
            raise InputError("--bounds gives the improvement of an event; leave out --measures, --plot and any mean")
        shares = TimeShares(args.seconds, 2)
        return odds_bounds(subject.bounds(seconds=shares.next())) | importance_rows(subject, args.top, 0.01, shares)
    if isinstance(subject, br.Event):
        table = subject.importance(args.measures)
    else:
        table, wanted = subject.importance(), args.measures or ["improvement", "birnbaum"]
        for name in wanted:
            one_of("a measure of a mean", name, table.columns)
        table = ranked(list(table.index), {name: table[name].to_numpy() for name in wanted}, wanted[0])
    draw(args, lambda plot: plot.importance(subject, table.columns[0]))
    rows = frame_rows(table)[: None if args.top is None else whole(args.top, "--top")]
    return headline(args, subject) | {"importance": rows}


def _lifetime_arguments(parser: ArgumentParser) -> None:
    add_event(parser)
    parser.add_argument("--times", type=quantity, nargs="+", default=[], metavar="T", help="give R(t) at these times")
    parser.add_argument("--repair", action="store_true", help="repair components meanwhile; they need constant rates")
    parser.add_argument("--hazard", action="store_true", help="give the hazard rate too, and draw that")
    add_plot(parser, "reliability, or with --hazard the hazard rate, against time")


def _lifetime(args: Namespace) -> Result:
    event = event_of(args)
    life = event.lifetime(repair=args.repair or None)
    for t in args.times:
        amount(t, "--times", infinite=True, symbolic=True)
    rows = [
        {"time": plain(t), **odds(life.sf(t), life.cdf(t))} | ({"hazard": life.hazard(t)} if args.hazard else {})
        for t in args.times
    ]
    draw(args, lambda plot: (plot.hazard if args.hazard else plot.survival)(life))
    result = {"mttf": life.mean()}
    if result["mttf"] == math.inf and not holds_symbols(life):
        result["ever_fails"] = life.cdf(math.inf)
    try:
        result |= {"B10": life.ppf(0.1), "median": life.median()}
    except InputError:
        if not is_sympy(result["mttf"]):  # Few formulas can be inverted.
            raise
    return result | time_unit(event.network) | ({"survival": rows} if rows else {})


def _availability_arguments(parser: ArgumentParser) -> None:
    add_event(parser)
    parser.add_argument(
        "--year", type=quantity, metavar="T", help="a year in your unit (default: by the file's unit, or 8760)"
    )


def _availability(args: Namespace) -> Result:
    event = event_of(args)
    figures = event.availability() if args.year is None else event.availability(args.year)
    shown = odds(figures.availability, figures.unavailability)
    nines = {"nines": shown["nines"]} if "nines" in shown else {}
    return vars(figures) | {"availability": shown["reliability"]} | nines | time_unit(event.network)


COMMANDS = (
    Command(
        "reliability",
        "the chance that the network is connected, or carries a demand",
        (
            "backbone.csv",
            "backbone.csv --terminals Oslo Rome --demand 100 --json",
            "backbone.csv --bounds",
            "backbone.csv --terminals Oslo Rome --max-hops 4",
        ),
        _reliability_arguments,
        _reliability,
        lambda args: args.bounds,
    ),
    Command(
        "formula",
        "the reliability as a polynomial, or with a symbol per link",
        (
            "backbone.csv --basis q",
            "bridge.csv --terminals s t --form compact --latex",
            "backbone.csv --failure --series 3",
            "bridge.csv --terminals s t --failure --expansion 3",
            "bridge.csv --code c",
            "town.inp --unserved --expansion 1",
        ),
        _formula_arguments,
        _formula,
    ),
    Command(
        "cuts",
        "minimal cuts or paths",
        ("backbone.csv --likeliest --top 5", "cooling.xml --gate no-cooling"),
        _cuts_arguments,
        _cuts,
    ),
    Command(
        "importance",
        "which component matters most",
        (
            "backbone.csv --terminals Oslo Rome --measures improvement --top 5",
            "bridge.csv --terminals s t --expected-flow",
            "backbone.csv --terminals Oslo Rome --demand 100 --bounds --top 5",
        ),
        _importance_arguments,
        _importance,
        lambda args: args.bounds,
    ),
    Command(
        "lifetime",
        "the MTTF, B10, the median and R(t), from failure rates or lifetimes",
        ("pumps.csv --terminals well town --times 1000 8760 --hazard", "backbone.csv --repair"),
        _lifetime_arguments,
        _lifetime,
    ),
    Command(
        "availability",
        "outages and downtime, from mttf and mttr",
        ("backbone.csv --terminals Oslo Rome", "pair.csv --symbols lambda mu --latex"),
        _availability_arguments,
        _availability,
    ),
)
