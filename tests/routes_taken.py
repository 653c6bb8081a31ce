"""Which routes the planner takes."""

import logging
from contextlib import contextmanager


@contextmanager
def taken():
    """The routes that the planner reports."""
    routes, logger, handler = [], logging.getLogger("bddrel.planner"), logging.Handler()
    handler.emit = lambda record: record.route and routes.append(record.route)
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield routes
    finally:
        logger.removeHandler(handler)
        logger.setLevel(logging.NOTSET)
