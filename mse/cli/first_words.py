"""Every command opens with the warnings about its stock, whichever part of it loads one. Its
errors name flags."""

import logging
import sys
from typing import Any

from mse.cli.flags import learn_flags, with_flags
from mse.cli.repeats import CommandWithoutRepeats
from operating_models.common.errors import InputError, RunStoppedError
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
                f"Warning: {with_flags(warning)}\n",
                file=sys.stderr if self._as_json else sys.stdout,
                flush=True,
            )


class Command(CommandWithoutRepeats):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        learn_flags(self.params)

    def invoke(self, ctx: Any) -> Any:
        speaker = _Speaker(as_json=bool(ctx.params.get("as_json")))
        LOG.addHandler(speaker)
        try:
            return super().invoke(ctx)
        except (InputError, RunStoppedError) as error:
            error.args = (with_flags(str(error)),)
            raise
        finally:
            LOG.removeHandler(speaker)
            SAID_FIRST.clear()
