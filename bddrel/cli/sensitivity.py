"""Subcommands about an event's inputs."""

from argparse import ArgumentParser, Namespace

from bddrel.cli.command import Command
from bddrel.cli.inputs import add_event, add_performance, add_plot, add_time, draw, named, number, pair
from bddrel.cli.output import Result, frame_rows
from bddrel.cli.subjects import event_of, headline, subject_of
from bddrel.model.network import system_of
from bddrel.support.errors import InputError, brief, located
from bddrel.support.numbers import amount, has_symbols, is_sympy, whole


def _arguments(parser: ArgumentParser) -> None:
    add_event(parser)
    add_time(parser)
    parser.add_argument("--top", type=int, metavar="K", help="how many to list (default: all)")


def _sensitivity_arguments(parser: ArgumentParser) -> None:
    _arguments(parser)
    add_performance(parser)
    add_plot(parser, "a tornado chart")


def _sensitivity(args: Namespace) -> Result:
    subject = subject_of(args)
    table = subject.parameter_sensitivity()
    draw(args, lambda plot: plot.tornado(subject))
    rows = [{"name": row["key"][0], "parameter": row.pop("key")[1], **row} for row in frame_rows(table, "key")]
    return headline(args, subject) | {"sensitivity": rows[: None if args.top is None else whole(args.top, "--top")]}


def _uncertainty_arguments(parser: ArgumentParser) -> None:
    _arguments(parser)
    add = parser.add_argument
    add(
        "--law",
        type=pair,
        action="append",
        default=[],
        metavar="NAME=LAW",
        help="a component's p, as in 'ab=beta(90,10)'",
    )
    add("--spread", type=number, metavar="S", help="give every other q a standard deviation of S times itself")


def _uncertainty(args: Namespace) -> Result:
    from scipy import stats

    from bddrel.io.cells import read_distribution

    if not args.law and args.spread is None:
        raise InputError("say what is uncertain, with --law or --spread")
    event, laws = event_of(args), {}
    for component in system_of(event.network).components if args.spread is not None else ():
        if any(map(has_symbols, component.chances or ())):
            raise InputError(
                f"--spread needs numbers, but {brief(component.name)} is symbolic; give each --law instead"
            )
        if component.chances and not component.multistate and 0 < component.chances[0] < 1:
            (q, p), spread = map(float, component.chances), float(amount(args.spread, "--spread", positive=True))
            if (size := p / (q * spread**2) - 1) <= 0:
                raise InputError(f"a q of {q:g} cannot vary so much and stay between 0 and 1; lower --spread")
            laws[component.name] = stats.beta(p * size, q * size)
    for name, text in args.law:
        with located(f"--law {name}"):
            laws[named("component", [name], event.network.components)[0]] = read_distribution(text)
    found = (~event).uncertainty(laws)
    rows = frame_rows(found.shares)[: None if args.top is None else whole(args.top, "--top")]
    doubt = {"variance": found.variance} if is_sympy(found.variance) else {"standard_deviation": found.variance**0.5}
    return {"mean_unreliability": found.mean, **doubt, "shares": rows}


COMMANDS = (
    Command(
        "sensitivity",
        "what a change in each rate, repair time or probability buys",
        (
            "backbone.csv --top 5",
            "pumps.csv --terminals well town --time 8760",
            "backbone.csv --unserved --sources Oslo --top 5",
        ),
        _sensitivity_arguments,
        _sensitivity,
    ),
    Command(
        "uncertainty",
        "how uncertain the answer is, and which input to measure",
        ("backbone.csv --spread 0.5 --top 5", "bridge.csv --law sa=beta(9,1) --law ab=uniform(0.5,0.5)"),
        _uncertainty_arguments,
        _uncertainty,
    ),
)
