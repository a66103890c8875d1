"""Where starts are drawn, figures and comparisons use the past of those draws."""

import numpy as np
import pytest

import mse
from mse.analysis.continuity import continuity
from mse.experiment.plan import make_plan
from mse.experiment.reading import read_experiment
from mse.report.fans import biomass
from operating_models.data.series import index_residuals
from operating_models.population.history import replay
from operating_models.simulation.draws import Draws

EXPERIMENT = {
    "years": 2,
    "replicates": 4,
    "models": {
        "drawn": {"start": "hessian", "survey": {"discrepancy": "history"}},
        "published": {"role": "robustness"},
    },
    "procedures": {"none": {"kind": "no-fishing"}},
}


@pytest.fixture(scope="module")
def plan():
    return make_plan(read_experiment(EXPERIMENT))


def test_the_past_that_is_shown_is_the_one_that_replicates_have(plan, tmp_path):
    results = mse.run(EXPERIMENT, out=tmp_path / "out", workers=1, report=False)
    start = plan.models["drawn"].draw_start(Draws(plan.experiment.file.seed, np.arange(200)), False)

    def lines(model):
        axis = biomass(results, model=model).axes[0]
        return {line.get_label(): line.get_ydata() for line in axis.lines}

    drawn, published = lines("drawn"), lines("published")
    assert drawn["history"] == pytest.approx(np.median(start.mmb, axis=0), rel=1e-4)
    assert drawn["published assessment"] == pytest.approx(plan.history.outcome.mmb)
    assert published["history"] == pytest.approx(plan.history.outcome.mmb)
    assert "published assessment" not in published
    real = continuity(results).query("quantity == 'recruits'").set_index("model")["real"]
    assert real["published"] == pytest.approx(plan.stock.recruits[-5:, 0].mean())
    assert real["drawn"] == pytest.approx(np.median(start.recruits[:, -5:, 0], 0).mean(), rel=1e-4)


def test_the_discrepancy_is_from_that_past_too(plan):
    model = plan.models["drawn"]
    fitted = model.starts.fitted.as_stock()
    index = next(one for one in fitted.series if one.name == "survey males")
    expected = index_residuals(fitted, replay(fitted), index)
    assert model.misfit.residuals[index.name] == pytest.approx(expected, abs=1e-5)
