"""Every command opens with the warnings about its stock, whichever part of it loads one."""

import logging
import sys
from typing import Any

from mse.cli.repeats import CommandWithoutRepeats
from operating_models.common.first_warnings import LOG

SAID_FIRST: list[str] = []
"""By the command that is running."""


class _Speaker(logging.Handler):
    def __init__(self, *, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def emit(self, record: logging.LogRecord) -> None:
        if (warning := record.getMessage()) not in SAID_FIRST:
            SAID_FIRST.append(warning)
            print(
                f"Warning: {warning}\n",
                file=sys.stderr if self._as_json else sys.stdout,
                flush=True,
            )


class Command(CommandWithoutRepeats):
    def invoke(self, ctx: Any) -> Any:
        speaker = _Speaker(as_json=bool(ctx.params.get("as_json")))
        LOG.addHandler(speaker)
        try:
            return super().invoke(ctx)
        finally:
            LOG.removeHandler(speaker)
            SAID_FIRST.clear()
