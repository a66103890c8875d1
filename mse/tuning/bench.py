"""Where rules are tried: many in the same futures, and then the winner in fresh ones."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from mse.experiment.plan import rehearse, rough_seconds_of
from mse.loop import Job
from mse.results.folder import Folder
from mse.results.manifest import manifest_of
from mse.results.store import Store, open_folder
from mse.running.pools import Pool, open_pool, worker_count
from mse.running.runner import fill
from mse.tuning.batches import Batches
from mse.tuning.candidates import Candidates
from mse.tuning.goals import Estimate, Goal, Values
from mse.tuning.scores import Scores
from operating_models.common.errors import InputError

LACKED_WHEN = {
    "p_overfishing_set": "no OFL is set",
    "mmb_error": "MMB is not estimated",
    "catch_variability": "the period has only one year",
}


class Bench:
    """`example` is any rule that is valid. Trials have `replicates`, and the confirmation has the
    experiment's."""

    def __init__(
        self,
        candidates: Candidates,
        example: Values,
        goals: list[Goal],
        period: str,
        replicates: int,
    ) -> None:
        self.candidates, self.replicates = candidates, replicates
        plan = candidates.plan(example, replicates=replicates)
        self._example = list(plan.jobs.values())
        self.scores = Scores(plan, goals, period)
        self.fresh_seed = candidates.read.file.seed ^ 0x5EED
        self._pool: Pool
        self._batches: Batches

    @contextmanager
    def working(self, trials: int, workers: int | None, address: str | None) -> Iterator[None]:
        seconds = sum(rough_seconds_of(job) * job.years for job in self._example) * self.replicates
        workers = worker_count(workers, seconds * trials)
        with suppress(InputError):  # The trials will tell whether it is only this rule that fails.
            rehearse(self._example[0])
        with open_pool(workers, address) as self._pool:
            self._batches = Batches(self._example, self.replicates, self._pool, workers)
            yield

    def measure(self, rules: list[Values]) -> list[list[Estimate] | InputError]:
        found: dict[int, list[Estimate] | InputError] = {}

        def planned() -> Iterator[tuple[int, list[Job]]]:
            for at, values in enumerate(rules):
                try:
                    plan = self.candidates.plan(values, replicates=self.replicates)
                except InputError as error:
                    found[at] = error
                else:
                    yield at, list(plan.jobs.values())

        for at, results in self._batches.run(planned(), len(rules), self.scores.variables):
            found[at] = (
                results if isinstance(results, InputError) else self.scores.of_blocks(results)
            )
        return [found[at] for at in range(len(rules))]

    def confirm(self, values: Values) -> list[Estimate]:
        """As `mse.run` would give them."""
        plan = self.candidates.plan(values, seed=self.fresh_seed)
        store = Store(Folder(), manifest_of(plan, []))
        store.require_space()
        fill(store, plan, self._pool)
        return self.scores.of_results(open_folder(store.folder, just_written=True))

    def lacks(self, metric: str, keys: str) -> InputError:
        why = f": it has no value at any {keys} that was tried"
        if metric in LACKED_WHEN:
            why = f", which has no value where {LACKED_WHEN[metric]}"
        return InputError(
            f'procedure "{self.candidates.procedure}" has no {metric}{why}. Tune on another metric.'
        )
