"""`plant_risk`, from files or from models that have been read."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from bddrel.studies.fault_trees.fault_tree import FaultTree
from bddrel.studies.fault_trees.formats.model_files import read_tree
from bddrel.studies.fault_trees.plant import PlantRisk
from bddrel.support.errors import InputError, many
from bddrel.support.progress import report
from bddrel.support.types import FilePath, Number


def plant_risk(
    models: Iterable[FaultTree | FilePath],
    frequencies: Number | Mapping[str, Number] | None = None,
    end_states: Mapping[str, Iterable[str]] | None = None,
    *,
    t: Number | None = None,
) -> PlantRisk:
    """Add up the sequences of many event trees, as for a plant's frequency of core damage.

    Parameters
    ----------
    models
        Open-PSA files, each a model of its own; or what `read_tree` gave.
    frequencies
        ``{initiating event or event tree: frequency}``, in place of what the models say; or one number for all.
    end_states
        ``{end state: [sequence, ...]}``. By default they are the models' consequence groups, or else the sequences'
        ``end-state`` attributes or names.
    t
        The mission time.

    Returns
    -------
    PlantRisk

    Raises
    ------
    InputError
        If an initiating event has no frequency, or a name is unknown.

    Examples
    --------
    >>> br.plant_risk(["examples/cooling.xml"], {"trip": 2}, t=720)
    <PlantRisk: 1 initiating events, 3 sequences>
    """
    listed = [models] if isinstance(models, FaultTree | Path) else many("models", models)
    return PlantRisk(read_models(listed), frequencies, end_states, t)


def read_models(
    models: Sequence[Any], *shared: FilePath, encoding: str | None = None
) -> Iterator[tuple[str, FaultTree]]:
    """Each with what messages call it. ``shared`` are files that belong to every one."""
    if not models:
        raise InputError("there is no model; give at least one file")
    seen = set()
    for number, model in enumerate(models, 1):
        report("Reading models", number - 1, len(models))
        tree = model if isinstance(model, FaultTree) else read_tree(model, *shared, encoding=encoding)
        source, key = (f"model {number}", model) if model is tree else (str(model), Path(model).resolve())
        if key in seen:
            raise InputError(f"{source} is given twice, and would count twice; remove one")
        seen.add(key)
        yield source, tree
