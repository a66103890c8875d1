"""The built-in GMACS inputs, against the truth that their data were simulated from."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from operating_models.population.history import replay
from procedures.assessment.gmacs.fitting import SAME_OPTIMUM, fit_jittered
from tests.edited_runs import change, value_lines
from tests.support import EXAMPLE, stock_named
from tools import example_truth as truth
from tools.build_example_run import build


@pytest.fixture(scope="module")
def assessed():
    return mse.assess("example-run", model="gmacs")


def test_the_script_writes_the_files_that_are_shipped(tmp_path):
    build(tmp_path)
    assert len(list(tmp_path.iterdir())) == 4
    for path in tmp_path.iterdir():
        assert path.read_text() == (EXAMPLE / path.name).read_text()


def test_exact_data_give_back_the_truth(tmp_path):
    history, stock = build(tmp_path, exact=True), mse.load_stock(tmp_path)
    assert_allclose(replay(stock).outcome.mmb, [y.mmb for y in history.years.values()], rtol=0.01)
    assert_allclose(stock.future.natural_mortality[:, 0, 0], truth.MORTALITY, rtol=0.01)
    for year, size in ((2011, truth.POT_HALF_SIZE), (2024, truth.NEW_POT_HALF_SIZE)):
        curve = truth.selectivity(size, truth.POT_WIDTH)
        assert_allclose(stock.biology(year).capture[0, 0], curve, atol=0.005)
    (rate,) = (one for one in stock.series if one.kind == "index" and one.part == "retained")
    new = rate.years >= truth.NEW_POTS
    expected = np.where(new, truth.NEW_POT_CATCHABILITY, truth.POT_CATCHABILITY)
    assert_allclose(rate.catchability, expected, rtol=0.01)


def test_the_shipped_data_give_the_truth_within_their_errors(assessed, tmp_path):
    mmb, found = [year.mmb for year in build(tmp_path).years.values()], assessed.by_year
    assert (abs(found["mmb"] - mmb) < 3 * found["mmb_se"]).all()
    assert (found["mmb_se"] < 0.1 * found["mmb"]).all()


def test_the_cold_fit_has_one_mode_inside_its_bounds(assessed):
    found, model = assessed.as_dict(), assessed.run.model
    assert found["converged"] and found["hessian_positive_definite"] and not found["on_bounds"]
    for number in range(4):
        other = fit_jittered(model, model.theta_of(model.values), 1, number)
        assert other.objective == pytest.approx(found["objective"], abs=SAME_OPTIMUM)


def test_its_blocks_end_in_the_last_year(assessed):
    inputs = assessed.run.model.inputs
    size_at_half = inputs.control.curves["selectivity", 0, 0].parameters[0]
    for varying in (size_at_half, inputs.control.indices[2].catchability):
        assert [span for span, _ in varying.blocks] == [(truth.NEW_POTS, inputs.layout.last_year)]


def test_it_is_labelled_and_needs_nothing_assumed():
    stock = stock_named("example-run")
    assert (
        "SIMULATED" in stock.name and "SIMULATED" in mse.list_built_ins()["stocks"]["example-run"]
    )
    assert all("SIMULATED" in path.read_text()[:300] for path in EXAMPLE.iterdir())
    assert (stock.units.biomass, stock.units.numbers) == ("t", "thousands")
    assert stock.productivity.lag == 6


def test_a_copy_is_the_experiments_stock_and_its_edits_count(tmp_path):
    copy = tmp_path / "mine"
    path = mse.init(tmp_path / "mine.toml", stock="example-run", copy_stock=copy)
    assert 'stock = "./mine"' in path.read_text()
    assert value_lines(copy / "example.ctl")[71][0] == "0.2"  # Male M.
    change(copy / "example.ctl", {72: {0: 0.25}})
    assert mse.ofl(copy)["f_msy"] > 1.1 * mse.ofl("example-run")["f_msy"]


@pytest.mark.parametrize(
    ("stock", "copy", "message"),
    [
        ("example-run", "Example-Run", "another name"),
        ("snow-crab", "used", "already exists"),
        ("snow-crab", "used/notes.txt", "already exists"),
        ("used", "new", "no built-in stock"),
    ],
)
def test_a_copy_that_would_mislead_or_overwrite_is_refused(
    tmp_path, monkeypatch, stock, copy, message
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "used").mkdir()
    (tmp_path / "used" / "notes.txt").write_text("mine")
    with pytest.raises(mse.InputError, match=message):
        mse.init("mine.toml", stock=stock, copy_stock=copy)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["notes.txt", "used"]
