"""What either model promises of its fit: refits, peels, and a stock of it."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from operating_models.equilibrium.reference_points import specify
from operating_models.population.history import replay
from operating_models.simulation.sampling import with_simulated_data
from procedures.assessment.model_choice import choose_model
from tests.edited_runs import example
from tests.support import EXAMPLE, stock_named


@pytest.fixture(scope="module", params=["gmacs", "simple"])
def fitted(request):
    options = {"first_data_year": 2000} if request.param == "simple" else None
    return mse.assess(stock_named(EXAMPLE), model=request.param, options=options).model_fit


def value(fit, key):
    return fit.parameters.natural[fit.parameters.names.index(fit.key_parameters[key])]


def test_a_refit_holds_what_it_is_told_to_and_so_do_its_peels(fitted):
    held = fitted.refitted(multiples={"catchability": 0.5}, values={"natural_mortality": 0.25})
    for fit in (held, pickle.loads(pickle.dumps(held)).peeled(2)):
        assert fit.converged
        assert value(fit, "catchability") == pytest.approx(0.5 * value(fitted, "catchability"))
        assert value(fit, "natural_mortality") == pytest.approx(0.25)
    assert held.mmb[-1] > 1.3 * fitted.mmb[-1]
    assert_allclose(fitted.refitted().mmb, fitted.mmb, rtol=1e-4)


def test_a_series_with_no_weight_is_out_of_the_objective(fitted):
    indices = {"gmacs": "index.*", "simple": fitted.key_parameters["catchability"][13:]}
    refit = fitted.refitted(weights={indices[fitted.kind]: 0.0})
    for fit in (refit, refit.peeled(1)):
        table = fit.account().likelihood
        assert table[table["kind"] == "index"]["value"].abs().min() == 0
    assert fitted.account().likelihood.query("kind == 'index'")["value"].abs().min() > 0


def test_a_held_parameter_is_the_control_file_edited_by_hand(tmp_path):
    by_hand = mse.assess(example({105: {0: 0.6, 6: -1}}).write(tmp_path), model="gmacs")
    held = mse.assess(EXAMPLE, model="gmacs").model_fit.refitted(values={"catchability": 0.6})
    assert_allclose(held.mmb, by_hand.by_year["mmb"], rtol=1e-3)


@pytest.mark.parametrize("years", [0, 3])
def test_its_own_stock_replays_a_refit_and_is_the_centre_of_its_draws(fitted, years):
    fit = fitted.refitted(multiples={"catchability": 0.7, "natural_mortality": 1.2})
    fit = (fit.peeled(years) if years else fit).with_own_stock()
    stock, history = fit.stock, replay(fit.stock)
    assert stock.last_year == fitted.stock.last_year - years
    assert stock.identity != fitted.stock.identity
    assert_allclose(history.outcome.mmb, fit.mmb, rtol=1e-6)
    assert specify(stock, history).ofl == pytest.approx(fit.uncertainty.values["ofl"], rel=0.01)
    start = fit.start(fit.theta[None], True)
    assert_allclose(start.numbers[0].sum(axis=3), history.numbers.sum(axis=3), 1e-5, 1e-9)
    assert_allclose([*start.catchability.values()], 1)
    assert_allclose(start.m_multiplier[0, 0], 1)


def test_a_fishery_that_no_stock_has_makes_none():
    fit = mse.assess(EXAMPLE, options={"fishing_season": "all-year"}).model_fit
    with pytest.raises(mse.InputError, match="fishing_season"):
        fit.as_stock()


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"values": {"mortality": 0.2}}, 'values: nothing is called "mortality"'),
        ({"multiples": {"catchability": np.nan}}, "multiples: nan is not allowed for catchability"),
        ({"weights": {"sonar": 2}}, 'weights: nothing is called "sonar"'),
        ({"weights": {"*": -1}}, "Use 0 or more"),
    ],
)
def test_a_bad_refit_is_named(fitted, asked, words):
    with pytest.raises(mse.InputError, match=words):
        fitted.refitted(**asked)


def test_a_stock_with_other_data_is_not_given_the_model_of_its_folder():
    stock = stock_named(EXAMPLE)
    other = with_simulated_data(stock, 1)
    assert choose_model(stock) == ("gmacs", [])
    kind, (note,) = choose_model(other)
    assert kind == "simple" and "is not that of the run's data file" in note
    with pytest.raises(mse.InputError, match=r"\(edited\) is not a GMACS run"):
        mse.assess(other, model="gmacs")


def test_results_show_themselves_briefly_and_keep_names_as_text():
    stock = replace(stock_named(EXAMPLE), name="<b>crab</b>", gmacs=None)
    fit, risk = mse.assess(stock), mse.risk(stock, peels=0, jitters=0)
    hindcast = mse.hindcast(stock, peels=1, replicates=20, workers=1)
    for result in (fit, hindcast, risk):
        assert stock.name in repr(result) and len(repr(result)) < 120
    for page in (fit._repr_html_(), hindcast._repr_html_()):
        assert "&lt;b&gt;crab" in page and "<b>" not in page and "<table" in page
