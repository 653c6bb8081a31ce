"""A new kind of subject or law fails here until it has an example, and so is held to the contracts."""

import importlib
import pkgutil

from asking import made
from law_examples import LAWS
from mixed_networks import Mixed
from subject_examples import EXAMPLES

import bddrel as br
from bddrel.events.performance import subject_of
from bddrel.model.laws.law import Law
from bddrel.subjects.subject import Subject

# No instance is of just one of these classes.
BASES = "OnGraph View Structure GraphStructure Judged Carried Connective Embedded Metric Operation _Extreme"


def kinds_of(base):
    for module in pkgutil.walk_packages(br.__path__, "bddrel."):
        if module.name.split(".")[1] not in ("__main__", "cli", "plot"):
            importlib.import_module(module.name)
    kinds = {base}
    while more := {kind for known in kinds for kind in known.__subclasses__()} - kinds:
        kinds |= more
    return {kind.__name__ for kind in kinds - {base} if kind.__module__.startswith("bddrel.")}


def within(subject):
    yield subject
    for part in (*subject.ingredients, *getattr(subject, "operands", ())):
        yield from within(part)


def test_every_kind_of_subject_has_an_example():
    networks = Mixed(0, 4, 6), Mixed(0, 4, 6).with_whole_nodes(0)
    subjects = (subject_of(made(example, example.adapt(mixed))) for example in EXAMPLES.values() for mixed in networks)
    covered = {type(part).__name__ for subject in subjects for part in within(subject)}
    assert kinds_of(Subject) - covered == set(BASES.split())


def test_every_kind_of_law_has_an_example():
    systems = (subject_of(example.make(**example.parameters)).system for example in LAWS.values())
    assert kinds_of(Law) == {type(system.components[system.find("x")].law).__name__ for system in systems}
