"""The subcommand for the best improvements."""

from argparse import ArgumentParser, Namespace
from fractions import Fraction
from typing import Any

import bddrel as br
from bddrel.cli.command import Command
from bddrel.cli.inputs import add_event, add_performance, add_plot, add_time, draw, number, options_of, pair
from bddrel.cli.output import Bound, Result, odds
from bddrel.cli.subjects import subject_of
from bddrel.io.cells import write_value
from bddrel.io.numerals import Numerals
from bddrel.support.errors import InputError, located
from bddrel.support.numbers import chance, plain

_SECONDS = 60  # Unless the user gives a time, since a proof among a thousand options may never end.


def _arguments(parser: ArgumentParser) -> None:
    add_event(parser)
    add_performance(parser)
    add_time(parser)
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add("--budget", type=number, metavar="B", help="find the best improvements at this cost")
    add(
        "--target",
        type=number,
        metavar="X",
        help="find the cheapest that reach this reliability, mean or top probability",
    )
    add = parser.add_argument
    add("--options", metavar="FILE", help="a table of name, new failure data and cost; the name * is every link")
    add(
        "--each",
        type=pair,
        nargs="+",
        metavar="KEY=VALUE",
        help="one option for every link, such as mttr=4, q=x0.1 or parallel=2",
    )
    add("--cost", type=number, metavar="C", help="of --each")
    add("--cost-per-length", type=number, metavar="C", help="of --each, for each unit of a link's length")
    add_plot(parser, "the result against the money spent")


def _options(args: Namespace, subject: Any) -> list[Any]:
    from bddrel.io.option_tables import factor_in, option_of, read_options
    from bddrel.studies.improvement.losses import system_of_subject

    if not args.options and not args.each:
        raise InputError("say what can be improved, with --options or --each")
    if not args.each and (args.cost is not None or args.cost_per_length is not None):
        raise InputError("--cost and --cost-per-length go with --each; a table has its own costs")
    listed = read_options(args.options, system_of_subject(subject), options_of(args)) if args.options else []
    if not args.each:
        return listed
    with located("--each"):
        factors = {key: factor for key, text in args.each if (factor := factor_in(text, Numerals(None))) is not None}
        values = {key: plain(Numerals(None).read(text)) for key, text in args.each if key not in factors}
    return [*listed, option_of("*", values, factors, args.cost, args.cost_per_length, "--each")]


def _run(args: Namespace) -> Result:
    from bddrel.studies.improvement.improvement import loss_behind

    subject: Any = subject_of(args, as_supply=True)
    seconds = _SECONDS if args.seconds is None else args.seconds
    is_tree = hasattr(args, "fault_tree") and args.target is not None
    target = 1 - chance(args.target, "--target") if is_tree else args.target
    found = br.best_improvements(subject, _options(args, subject), args.budget, target, seconds)
    steps, changes = found.steps(), {name: attributes for name, attributes, _ in found.chosen}
    draw(args, lambda plot: plot.improvements(found))
    if found.unreliability is None:
        key, column = "unserved_load" if args.unserved else "expected_flow", "value"
        result: Result = {key: found.value}
    else:
        key, column, result = "unreliability", "unreliability", odds(found.value, found.unreliability)
    result |= {"before": steps.attrs["before"][column], "cost": _shown(found.cost), "optimal": found.optimal}
    if args.target is not None:
        result["least_cost"] = _shown(found.bound)
    elif not found.optimal:
        result[f"{key}_bound"] = Bound.of(
            float(loss_behind(found)[1] if column == key else found.bound), bool(args.expected_flow)
        )
    rows = [
        {
            "name": name,
            "change": {k: _shown(v) for k, v in changes[name].items()},
            "cost": _shown(cost),
            "spent": _shown(spent),
            key: value,
        }
        for name, cost, spent, value in zip(
            steps.index, *(steps[label].tolist() for label in ("cost", "spent", column))
        )
    ]
    return result | ({"chosen": rows} if rows or args.json else {})


def _shown(value: Any) -> Any:
    return (
        value if isinstance(value, int | float) else float(value) if isinstance(value, Fraction) else write_value(value)
    )


COMMANDS = (
    Command(
        "improve",
        "the best improvements for the money, or the cheapest that meet a target",
        (
            "backbone.csv --options repairs.csv --budget 100",
            "backbone.csv --each mttr=x0.5 --cost 10 --target 0.99997",
            "town.inp --unserved -q 0.01 --each parallel=2 --cost-per-length 200 --budget 300",
        ),
        _arguments,
        _run,
        lambda _: True,
    ),
)
