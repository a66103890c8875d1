"""The two phases of a job with a stand-in: refits that take notes, and then what they taught."""

from dataclasses import replace

import numpy as np

from mse.loop import Job
from procedures.chain import Chain
from procedures.estimators.learned.baseline import Baseline
from procedures.estimators.learned.lesson import NOTE, Lesson, learn
from procedures.estimators.learned.stand_in import Learned, StandIn


def taking_notes(job: Job) -> Job:
    """It gives the results of `job`, and the notes that a lesson is learned from."""
    chain = job.procedure.chain
    assert chain.estimator
    prepared, lag = job.procedure.prepared["estimator"], chain.constraints.data_lag
    return replace(job, baseline=Baseline.of(chain.estimator, prepared, job.model.observed, lag))


def with_stand_in(chain: Chain) -> Chain:
    return replace(chain, estimator=StandIn())


def standing_in(job: Job, lesson: Lesson | None = None) -> Job:
    """From the job that took notes. With no lesson, it is good only for timing."""
    assert job.baseline
    learned = Learned(job.baseline, lesson or learn(np.zeros((0, 0), NOTE)))
    procedure = replace(
        job.procedure,
        chain=with_stand_in(job.procedure.chain),
        prepared=job.procedure.prepared | {"estimator": learned},
    )
    return replace(job, procedure=procedure, refits=0, baseline=None)
