"""Stand-ins for the trials of a procedure that refits. Rules that are assessed and monitored alike
share what was learned from the first of them."""

from dataclasses import replace

from mse.experiment.stand_ins import standing_in, taking_notes
from mse.loop import NOTES, Job
from mse.running.pools import Pool
from mse.tuning.batches import Batches
from mse.tuning.candidates import Candidates
from mse.tuning.goals import Values
from operating_models.common.errors import InputError
from procedures.estimators.learned.baseline import Baseline
from procedures.estimators.learned.lesson import Lesson, learn

Taught = dict[str, tuple[Baseline | None, Lesson]]
"""By model."""


def _teacher(jobs: list[Job]) -> str:
    """All that shapes the assessment's errors, but for the fishing."""
    chain = jobs[0].procedure.chain
    keys = chain.constraints
    data = (keys.monitoring, keys.data_lag, keys.gear_change, keys.new_size_limit)
    needs = [
        rule.needs(jobs[0].model.observed) for rule in (chain.tac, chain.until_rebuilt) if rule
    ]
    return repr((chain.estimator, needs, keys.refit, keys.assessment_interval, data))


class Lessons:
    def __init__(self, candidates: Candidates, refits: int, pool: Pool, workers: int) -> None:
        self._candidates = candidates
        self._refits, self._pool, self._workers = refits, pool, workers
        self._taught: dict[str, Taught | InputError] = {}

    def learn(self, rules: list[tuple[Values, list[Job]]]) -> None:
        """Each rule has a job for each model, whose assessment need not be prepared."""
        new: dict[str, list[Job]] = {}
        for values, jobs in rules:
            if (teacher := _teacher(jobs)) not in self._taught and teacher not in new:
                try:
                    plan = self._candidates.plan(values)
                    new[teacher] = [taking_notes(job) for job in plan.jobs.values()]
                except InputError as error:
                    self._taught[teacher] = error
        if not new:
            return
        teachers, noting = list(new), list(new.values())
        batches = Batches(noting[0], self._refits, self._pool, self._workers)
        for at, found in batches.run(enumerate(noting), len(noting), [NOTES]):
            if isinstance(found, InputError):
                self._taught[teachers[at]] = found
            else:
                self._taught[teachers[at]] = {
                    job.model_name: (job.baseline, learn(found[job.model_name][NOTES]))
                    for job in noting[at]
                }

    def standing_in(self, jobs: list[Job]) -> list[Job] | InputError:
        if isinstance(taught := self._taught[_teacher(jobs)], InputError):
            return taught
        own = (taught[job.model_name] for job in jobs)
        return [
            standing_in(replace(job, baseline=baseline), lesson)
            for job, (baseline, lesson) in zip(jobs, own)
        ]
