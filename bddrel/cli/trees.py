"""What is special to fault trees: the subcommand for a plant's risk, and results in a tree's own words."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from bddrel.cli.command import Command
from bddrel.cli.inputs import add_time, number, pair
from bddrel.cli.output import Result, frame_rows, tables_of
from bddrel.support.errors import InputError
from bddrel.support.numbers import whole

if TYPE_CHECKING:
    from bddrel.studies.fault_trees.fault_tree import FaultTree

_TOP_EVENT = {
    "unreliability": "probability",
    "unreliability_bounds": "probability_bounds",
    "estimated_unreliability": "estimated_probability",
    "unreliability_interval": "probability_interval",
    "unreliability_bound": "probability_bound",
    "mean_unreliability": "mean_probability",
}
_ITS_ABSENCE = "reliability", "reliability_bounds", "nines"
_NAMING = "name", "component", "sequence", "top", "end_state"


def in_tree_words(result: Result, tree: "FaultTree", gate: Any, keeps_keys: bool) -> Result:
    """With the top event and the labels. Programs that read JSON get the keys of a network too."""

    def reworded(facts: Result) -> Result:
        renamed = {_TOP_EVENT.get(key, key): value for key, value in facts.items() if key not in _ITS_ABSENCE}
        if "fraction" in renamed and not keeps_keys:
            renamed["fraction"] = 1 - renamed["fraction"]
        return facts | renamed if keeps_keys else renamed

    result = result | {key: list(map(reworded, rows)) for key, rows in tables_of(result).items()}
    if not result.keys().isdisjoint(_TOP_EVENT):
        from bddrel.studies.fault_trees.outline import Outline

        outline = Outline(tree)
        name = outline.title(outline.chosen(None) if gate is None else gate)
        label = {"label": tree.labels[name]} if name in tree.labels else {}
        result = {"top_event": name, **label, **reworded(result)}
    return labelled(result, tree.labels)


def labelled(result: Result, labels: Mapping[Any, str]) -> Result:
    """Each table gets a column of labels beside its names, if it has any to show."""

    def with_labels(rows: list[Result]) -> list[Result]:
        if "components" in rows[0] and any(name in labels for row in rows for name in row["components"]):
            return [row | {"labels": [labels.get(name, name) for name in row["components"]]} for row in rows]
        key = next(iter(rows[0]))
        if key not in _NAMING or not any(row[key] in labels for row in rows):
            return rows
        return [{key: row[key], "label": labels.get(row[key]), **row} for row in rows]

    return result | {key: with_labels(rows) for key, rows in tables_of(result).items()}


def _risk_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="Open-PSA files with event trees, each a model of its own")
    add("--with", dest="more", nargs="+", default=[], metavar="FILE", help="files that belong to every model")
    add("--encoding", help="such as cp1250 (default: detected)")
    add(
        "--frequency",
        action="append",
        default=[],
        metavar="[NAME=]F",
        help="of an initiating event or its event tree; without a name, of all (default: the models' own)",
    )
    add("--frequencies", metavar="FILE", help="a table with the columns name and frequency")
    add("--end-state", metavar="NAME[=A,B]", help="count only this end state, or only these sequences (default: all)")
    add("--top", type=int, default=10, metavar="K", help="how many rows of each table (default: 10)")
    add_time(parser)


def _risk(args: Namespace) -> Result:
    from bddrel.studies.fault_trees.plant import PlantRisk, is_exhaustive
    from bddrel.studies.fault_trees.plant_models import read_models

    top, (state, _, listed) = whole(args.top, "--top"), (args.end_state or "").partition("=")
    models = read_models(args.files, *args.more, encoding=args.encoding)
    risk = PlantRisk(models, _frequencies(args), {state: listed.split(",")} if listed else None, args.time)
    sequences = risk.sequences(state or None)
    result: Result = {"frequency": risk.frequency(state or None), "sequence_count": len(sequences)}
    if not state and ((states := risk.end_states())["sequences"] > 1).any():
        result["end_states"] = frame_rows(states.astype(object)[:top], "end_state")
    result["sequences"] = frame_rows(sequences[:top], "sequence")
    if top and not is_exhaustive(risk, state or None):
        result["importance"] = frame_rows(risk.importance(state or None)[:top])
    return labelled(result, risk.labels)


def _frequencies(args: Namespace) -> Any:
    from bddrel.io.draft import Options
    from bddrel.io.side_tables import read_frequencies

    try:
        if any("=" not in text for text in args.frequency):
            if len(args.frequency) > 1 or args.frequencies:
                raise InputError("a --frequency without a name is for all initiating events; give it alone")
            return number(args.frequency[0])
        given = {name: number(text) for name, text in map(pair, args.frequency)}
    except ArgumentTypeError as error:
        raise InputError(f"--frequency: {error}") from None
    return (read_frequencies(args.frequencies, Options(encoding=args.encoding)) if args.frequencies else {}) | given


COMMANDS = (
    Command(
        "risk",
        "add up the sequences of event trees, and rank the events by their share",
        ("cooling.xml --time 720 --frequency trip=2 --end-state damaged",),
        _risk_arguments,
        _risk,
        reads_file=False,
    ),
)
