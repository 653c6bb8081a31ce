"""Events and performances, asked in the same words. An event's value is 1 or 0."""

import bddrel as br


def mean(subject, p=None, exact=False):
    return subject.probability(p, exact) if isinstance(subject, br.Event) else subject.mean(p, exact)


def birnbaum(subject, p=None, exact=False):
    measures = [["birnbaum"]] if isinstance(subject, br.Event) else []
    return subject.importance(*measures, p=p, exact=exact)["birnbaum"].to_dict()


def made(example, mixed):
    return example.make(mixed.network(), mixed)


def state_label(mixed, name, capacity):
    """As `given` takes it."""
    return capacity if "states" in mixed.components[name] else bool(capacity)
