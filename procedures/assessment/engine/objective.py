"""The negative log posterior and its gradient."""

import math

from operating_models.common.arrays import Array
from operating_models.common.compiled import inner
from procedures.assessment.engine.death_kernels import reverse_deaths, set_deaths
from procedures.assessment.engine.layout import Compiled, Reach, Work
from procedures.assessment.engine.population_kernels import run_backward, run_forward
from procedures.assessment.engine.sample_kernels import reverse_samples, take_samples
from procedures.assessment.engine.size_kernels import compare_sizes, reverse_sizes
from procedures.assessment.engine.tape import work_back, work_out


@inner
def objective(model: Compiled, reach: Reach, theta: Array, gradient: Array, work: Work) -> float:
    """Fills `gradient`, unless it is empty, and leaves everything that it worked out in `work`."""
    tapes, population, samples = model.tapes, model.population, model.samples
    values, d_values = work.values, work.d_values
    for i in range(reach.parameters):
        values[model.parameters[i]], d_values[model.parameters[i]] = theta[i], 0.0
    work_out(tapes.of_parameters, values, d_values, work.slopes)
    set_deaths(population, reach.hazards, work)
    run_forward(population, reach, work)
    if not len(gradient):
        return math.nan
    take_samples(samples, population.sizes, population.width, work)
    compare_sizes(samples.comparisons, work)
    work_out(tapes.of_predictions, values, d_values, work.slopes)

    d_values[model.total] = 1.0
    work_back(tapes.of_predictions, values, d_values, work.slopes)
    reverse_sizes(samples.comparisons, work)
    reverse_samples(samples, population.width, work)
    run_backward(population, reach, work)
    reverse_deaths(population, reach.hazards, work)
    work_back(tapes.of_parameters, values, d_values, work.slopes)
    check: float = values[model.total]
    for i in range(reach.parameters):
        gradient[i] = d_values[model.parameters[i]]
        check += 0.0 * gradient[i]
    return check if math.isfinite(check) else math.inf
