"""A progress bar on a terminal; in a log, a line now and then."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_LOG_EVERY_SECONDS = 30


@contextmanager
def show_progress(
    total: float, enabled: bool, doing: str = "Simulating"
) -> Iterator[Callable[[float], None]]:
    """Gives the function to call with each amount of work done."""
    if not enabled:
        yield lambda amount: None
    elif sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(doing, total=total)
            yield lambda amount: bar.advance(task, amount)
    else:
        done, last = 0.0, time.monotonic()

        def log(amount: float) -> None:
            nonlocal done, last
            done += amount
            if time.monotonic() - last > _LOG_EVERY_SECONDS:
                last = time.monotonic()
                print(f"{done / total:.0%} done", file=sys.stderr, flush=True)

        yield log
