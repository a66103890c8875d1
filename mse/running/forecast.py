"""How much work an experiment is, as far as can be told before it is planned."""

from mse.experiment.plan import rough_seconds
from mse.experiment.reading import Experiment
from mse.experiment.stand_ins import with_stand_in


def expected_seconds(experiment: Experiment) -> float:
    """Only good enough to tell whether Ray will be wanted."""
    file, each_year = experiment.file, 0.0
    for chain in experiment.procedures.values():
        refits = min(chain.constraints.refits or file.replicates, file.replicates)
        each_year += refits * rough_seconds(chain)
        if refits < file.replicates:
            each_year += file.replicates * rough_seconds(with_stand_in(chain))
    return each_year * file.years * len(experiment.models)
