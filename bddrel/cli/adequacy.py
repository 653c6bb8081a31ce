"""The subcommand about loss of load in a power system."""

import sys
from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

from bddrel.cli.command import Command
from bddrel.cli.inputs import add_gap, add_plot, draw, number, options_of, pair, read_file
from bddrel.cli.output import Result, TimeShares, bounded, importance_rows
from bddrel.io.numerals import Numerals
from bddrel.model.network import system_of
from bddrel.support.errors import InputError

if TYPE_CHECKING:
    from bddrel.studies.adequacy.adequacy import Adequacy


def _arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--units", metavar="FILE", help="a table of units, with node, capacity and q (default: those of FILE)")
    add(
        "--unit-default",
        type=pair,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="for units that lack it: q=0.05",
    )
    add("--profile", metavar="FILE", help="each hour's share of the loads; it adds LOLE and the unserved energy")
    add("--load", type=number, metavar="MW", help="FILE is just a table of units, and this is their load")
    add("--no-network", action="store_true", help="leave out the lines of FILE, as if all stood at one bus")
    add("--estimate", type=int, nargs="?", const=100_000, metavar="N", help="also simulate N states; not exact")
    add_gap(parser)
    add_plot(parser, "the chance of loss against the load")


def _study(args: Namespace) -> "Adequacy":
    from bddrel.studies.adequacy.fleet import studied

    options = options_of(args)
    defaults = {key: Numerals(None, symbols=args.symbols).read_quantity(value) for key, value in args.unit_default}
    if args.load is not None:
        if args.units:
            raise InputError("with --load, FILE is the table of units; leave out --units")
        return studied(None, args.file, args.load, args.profile, defaults, options)
    try:
        system = system_of(read_file(args)[0])
    except InputError as error:
        hint = "; if it is a table of units, give --load" * ("no header with a source" in str(error))
        raise InputError(f"{error}{hint}") from None
    return studied(system, args.units, None, args.profile, defaults, options, has_lines=not args.no_network)


def _adequacy(args: Namespace) -> Result:
    study = _study(args)
    questions: dict[str, Any] = {"loss of load probability": study.lolp, "unserved power": study.unserved}
    if args.profile:
        questions |= {"loss of load expectation": study.lole, "unserved energy": study.eue}
    shares = TimeShares(args.seconds, len(questions) + bool(args.top) + bool(args.plot))
    rows = [{"index": name, **bounded(ask(args.rel_gap, shares.next()))} for name, ask in questions.items()]
    from bddrel.studies.adequacy.adequacy import power_of, profile_of

    power = power_of(study)
    result: Result = {"model": f"{'transport' if power.has_lines else 'generation alone'}; no power flow or storage"}
    result |= {"units": len(power.units), "installed": float(power.installed), "load": float(power.total)}
    result |= {"lines": power.units.start} if power.has_lines else {}
    result |= {"hours": len(profile_of(study))} if args.profile else {}
    result |= {"indices": rows}
    if args.estimate is not None:
        result |= {"estimates": _estimates(study, args.estimate)}
    elif not all(row["converged"] for row in rows):
        print("bddrel: note: some bounds are still wide; give more --seconds, or add --estimate", file=sys.stderr)
    result |= importance_rows(study.event(), args.top, args.rel_gap, shares)
    draw(args, lambda plot: plot.adequacy(study, seconds=shares.next()))
    return result


def _estimates(study: "Adequacy", samples: int) -> list[Result]:
    found = {
        "loss of load probability": (~study.event()).estimate(samples),
        "unserved power": study.shortfall().estimate(samples),
    }
    return [
        {"index": name, "simulated": sampled.estimate, "95% from": sampled.low, "to": sampled.high}
        for name, sampled in found.items()
    ]


COMMANDS = (
    Command(
        "adequacy",
        "loss of load and unserved energy of a power system, and which unit or line matters",
        (
            "island.csv --units island_units.csv --profile island_day.csv --plot loss.png",
            "island_units.csv --load 90 --profile island_day.csv",
        ),
        _arguments,
        _adequacy,
        lambda _: True,
    ),
)
