"""The entry point. Exit codes: 0 answered, 1 infeasible or too large, 2 bad input, 130 interrupted."""

import io
import os
import sys
import warnings
from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from bddrel import __version__
from bddrel.cli import adequacy, design, events, files, improve, sensitivity, supply, traffic, trees, warm
from bddrel.cli.inputs import add_file, add_limits, check_outputs, in_flags, read_symbols
from bddrel.cli.latex import print_latex
from bddrel.cli.output import Result, long_numbers, planner_notes, print_json, print_text, progress_bar
from bddrel.support.errors import BddrelError, InputError
from bddrel.support.limits import limits

COMMANDS = (
    *events.COMMANDS,
    *sensitivity.COMMANDS,
    *supply.COMMANDS,
    *adequacy.COMMANDS,
    *trees.COMMANDS,
    *traffic.COMMANDS,
    *design.COMMANDS,
    *improve.COMMANDS,
    *files.COMMANDS,
    *warm.COMMANDS,
)


def make_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="bddrel",
        description="Exact network reliability.",
        epilog="bddrel COMMAND --help shows options and examples.",
    )
    parser.add_argument("--version", action="version", version=f"bddrel {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in COMMANDS:
        subparser = commands.add_parser(
            command.name,
            help=command.summary,
            description=f"{command.summary[0].upper()}{command.summary[1:]}.",
            epilog="examples:\n" + "\n".join(f"  bddrel {command.name} {line}".rstrip() for line in command.examples),
            formatter_class=RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        (add_file if command.reads_file else add_limits)(subparser)
        command.arguments(subparser)
        subparser.set_defaults(command=command)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    args = make_parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        check_outputs(args)
        read_symbols(args)
        with (
            limits(args.memory, None if args.command.anytime(args) else args.seconds),
            progress_bar(),
            _plain_warnings(),
            planner_notes(args.verbose),
        ):
            result = args.command.run(args)
        if tree := getattr(args, "fault_tree", None):
            result = trees.in_tree_words(result, tree, args.gate, args.json)
        return _show(result, _printer(args))
    except BddrelError as error:
        print(f"bddrel: {in_flags(str(error))}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("bddrel: interrupted", file=sys.stderr)
        return 130


def _printer(args: Namespace) -> Callable[[Result], None]:
    in_latex = getattr(args, "latex", False) and args.command.name != "formula"  # That one writes its own.
    return partial(print_json, latex=in_latex) if args.json else print_latex if in_latex else print_text


def _show(result: Result, printer: Callable[[Result], None]) -> int:
    try:
        if sys.stdout is None:
            raise OSError(0, "it is closed")
        with long_numbers():
            printer(result)
        sys.stdout.flush()
    except OSError as error:
        if sys.stdout is not None:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python would flush it again at exit.
        if not isinstance(error, BrokenPipeError):  # That is a reader, such as head, that has had enough.
            print(f"bddrel: cannot write to standard output: {error.strerror}", file=sys.stderr)
            return 2
    return 0


@contextmanager
def _plain_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.showwarning = lambda text, *_, **__: print(f"bddrel: warning: {in_flags(str(text))}", file=sys.stderr)
        yield
