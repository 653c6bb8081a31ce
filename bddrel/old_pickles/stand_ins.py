"""Classes that old pickles build in a way which their successors no longer take."""

from typing import Any

from bddrel.model.laws import transitions


class Transitions:
    """The law was a named tuple, which a pickle builds by passing the fields to ``__new__``."""

    def __new__(cls, *fields: Any) -> Any:
        return transitions.Transitions(*fields)
