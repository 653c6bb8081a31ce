"""The form of a subcommand."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from typing import NamedTuple

from bddrel.cli.output import Result


class Command(NamedTuple):
    name: str
    summary: str
    examples: tuple[str, ...]
    arguments: Callable[[ArgumentParser], None]
    run: Callable[[Namespace], Result]
    # Whether the command spends --seconds itself and answers with what it has, rather than failing.
    anytime: Callable[[Namespace], bool] = lambda _: False
    reads_file: bool = True
