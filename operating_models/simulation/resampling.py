"""Past years drawn at random, singly or in runs."""

from operating_models.common.arrays import Integers
from operating_models.simulation.draws import Draws


def resampled(draws: Draws, process: str, year: int, first: int, count: int, run: int) -> Integers:
    """(replicate,): which of `count` past years stands for `year`, in a projection that begins in
    `first`. Runs wrap round the end of the period, so that every year is as likely as any other."""
    into_run = (year - first) % run
    start = draws.uniform(process, year - into_run) * count
    chosen: Integers = (start.astype(int) + into_run) % count
    return chosen
