"""Subjects that were made apart, brought into one system so that they can be combined."""

from collections.abc import Sequence

from bddrel.model.blocks import united
from bddrel.model.system import System
from bddrel.subjects.embedding import Embedding
from bddrel.subjects.metrics.embedded_metric import EmbeddedMetric
from bddrel.subjects.metrics.metric import Metric
from bddrel.subjects.metrics.operations import Operation, Scaled
from bddrel.subjects.metrics.simple import Capacity, Constant, Indicator
from bddrel.subjects.structures.embedded_structure import EmbeddedStructure
from bddrel.subjects.structures.logic import AtLeast, Connective, Not
from bddrel.subjects.structures.set_family import SetFamily
from bddrel.subjects.structures.structure import Structure


def structures_together(structures: Sequence[Structure]) -> list[Structure]:
    """Operands for logic, of which at least one has the whole system.

    Logic takes an operand whose components are the first of the whole as it is. So a network's event keeps all of its
    routes, and a long chain of ``&`` copies only what is new.
    """
    if all(structure.system.goes_with(structures[0].system) for structure in structures):
        return list(structures)
    system, numbers = united([structure.system for structure in structures])
    operands = [
        structure if list(places) == list(range(len(places))) else _moved_structure(structure, system, places)
        for structure, places in zip(structures, numbers)
    ]
    if not any(operand.system is system for operand in operands):  # Only the unit of time is new.
        operands[0] = _moved_structure(structures[0], system, numbers[0])
    return operands


def metrics_together(metrics: Sequence[Metric]) -> list[Metric]:
    if all(metric.system.goes_with(metrics[0].system) for metric in metrics):
        return list(metrics)
    system, numbers = united([metric.system for metric in metrics])
    return [_moved_metric(metric, system, places) for metric, places in zip(metrics, numbers)]


def _moved_structure(structure: Structure, system: System, numbers: Sequence[int]) -> Structure:
    """Logic over blocks is written again with the new numbers, so that it still compiles as gates."""
    if structure.system is system:
        return structure
    moved: Structure
    if type(structure) is SetFamily:
        sets = [[(numbers[i], state) for i, state in needs] for needs in structure.sets]
        moved = SetFamily(system, structure.text, sets, structure.cuts, structure.bare)
    elif isinstance(structure, Connective) and not structure.graphs:
        moved = structure.reduce(lambda leaf: _moved_structure(leaf, system, numbers), Not, AtLeast)
    elif type(structure) is EmbeddedStructure:
        moved = EmbeddedStructure(structure.inner, structure.embedding.then(system, numbers))
    else:
        moved = EmbeddedStructure(structure, _embedding(structure.system, system, numbers))
    moved.text = structure.text
    return moved


def _moved_metric(metric: Metric, system: System, numbers: Sequence[int]) -> Metric:
    if metric.system is system:
        return metric
    moved: Metric
    if isinstance(metric, Operation | Scaled):
        moved = metric.made_of([_moved_metric(operand, system, numbers) for operand in metric.operands])
    elif isinstance(metric, Constant):
        moved = Constant(system, metric.value)
    elif isinstance(metric, Capacity):
        moved = Capacity(system, numbers[metric.link])
    elif isinstance(metric, Indicator):
        moved = Indicator(_moved_structure(metric.structure, system, numbers))
    elif type(metric) is EmbeddedMetric:
        moved = EmbeddedMetric(metric.inner, metric.embedding.then(system, numbers))
    else:
        moved = EmbeddedMetric(metric, _embedding(metric.system, system, numbers))
    moved.text = metric.text
    return moved


def _embedding(inner: System, outer: System, numbers: Sequence[int]) -> Embedding:
    return Embedding(inner, outer, numbers[: len(inner.components)])
