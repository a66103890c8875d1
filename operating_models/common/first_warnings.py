"""What a user must hear before any result. Whoever finds it says it at once."""

import logging
from collections.abc import Iterable

LOG = logging.getLogger("crab_mse.first")
"""In Python these go to standard error. The command line gives this log its own handler."""


def say_first(warnings: Iterable[str]) -> None:
    for warning in warnings:
        LOG.warning("%s", warning)
