"""Where rules are tried: many in the same futures, and then the winner in fresh ones."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from mse.experiment.plan import rehearse, rough_seconds, rough_seconds_of
from mse.experiment.stand_ins import with_stand_in
from mse.loop import Job
from mse.results.folder import Folder
from mse.results.manifest import manifest_of
from mse.results.store import Store, open_folder
from mse.running.pools import Pool, open_pool, worker_count
from mse.running.runner import fill
from mse.tuning.batches import Batches
from mse.tuning.candidates import Candidates
from mse.tuning.goals import Estimate, Goal, Values
from mse.tuning.lessons import Lessons
from mse.tuning.scores import Scores
from operating_models.common.errors import InputError

LACKED_WHEN = {
    "p_overfishing_set": "no OFL is set",
    "mmb_error": "MMB is not estimated",
    "catch_variability": "the period has only one year",
}
_USUAL_REFITS = 20


class Bench:
    """`example` is any rule that is valid. Trials have `replicates`, and the confirmation has the
    experiment's. With `spare_refits`, trials use a stand-in even if the procedure asks for none."""

    def __init__(
        self,
        candidates: Candidates,
        example: Values,
        goals: list[Goal],
        period: str,
        replicates: int,
        *,
        spare_refits: bool = False,
    ) -> None:
        self.candidates, self.replicates = candidates, replicates
        self.scores = Scores(candidates.plan(example, replicates=replicates), goals, period)
        self.fresh_seed = candidates.read.file.seed ^ 0x5EED
        self._values = example
        self._example = list(candidates.plan(example).jobs.values())
        job = self._example[0]
        self.refits = job.refits
        """The replicates that the trials' stand-in learns from, or 0 if they have none."""
        if spare_refits and job.procedure.chain.refits_a_model and not (job.refits or job.others):
            self.refits = min(_USUAL_REFITS, replicates)
        self._pool: Pool
        self._workers = 1
        self._lessons: Lessons | None = None

    @contextmanager
    def working(self, trials: int, workers: int | None, address: str | None) -> Iterator[None]:
        job = self._example[0]
        each = rough_seconds_of(job)
        trial = rough_seconds(with_stand_in(job.procedure.chain)) if self.refits else each
        confirmed = job.refits or self.candidates.read.file.replicates
        seconds = trial * trials * self.replicates + each * (self.refits + confirmed)
        self._workers = worker_count(workers, seconds * job.years * len(self._example))
        with suppress(InputError):  # The trials will tell whether it is only this rule that fails.
            rehearse(job)
        with open_pool(self._workers, address) as self._pool:
            if self.refits:
                self._lessons = Lessons(self.candidates, self.refits, self._pool, self._workers)
                self._lessons.learn([(self._values, self._example)])
            yield

    def measure(self, rules: list[Values]) -> list[list[Estimate] | InputError]:
        planned = [self._jobs(values) for values in rules]
        if lessons := self._lessons:
            lessons.learn(
                [(one, jobs) for one, jobs in zip(rules, planned) if isinstance(jobs, list)]
            )
            planned = [
                lessons.standing_in(own) if isinstance(own, list) else own for own in planned
            ]
        valid = [(at, jobs) for at, jobs in enumerate(planned) if isinstance(jobs, list)]
        found: dict[int, list[Estimate] | InputError] = {
            at: error for at, error in enumerate(planned) if isinstance(error, InputError)
        }
        if valid:
            batches = Batches(valid[0][1], self.replicates, self._pool, self._workers)
            for at, own in batches.run(valid, len(valid), self.scores.variables):
                found[at] = own if isinstance(own, InputError) else self.scores.of_blocks(own)
        return [found[at] for at in range(len(rules))]

    def _jobs(self, values: Values) -> list[Job] | InputError:
        plan = self.candidates.unfitted_plan if self.refits else self.candidates.plan
        try:
            return list(plan(values).jobs.values())
        except InputError as error:
            return error

    @property
    def how_confirmed(self) -> str:
        """As a phrase, if the trials had a stand-in and the confirmation has not."""
        job = self._example[0]
        if not (self.refits and (job.procedure.chain.constraints.refits or not job.refits)):
            return ""
        if job.refits:
            return f" corrected by {job.refits:,} of the real assessment"
        return " of the real assessment"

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
