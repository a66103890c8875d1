"""The real runs' own models against what GMACS printed for them."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.gmacs_fits import printed_mmb, quantities
from operating_models.gmacs.finished_run.output import Output
from operating_models.gmacs.input_files.run_folder import find_input_files
from procedures.assessment.gmacs.fitting import evaluate_only, fit_run, jittered
from procedures.assessment.gmacs.run import open_run, printed_objective
from procedures.assessment.gmacs.start_files import pin_text
from tests.edited_runs import copy_inputs, example
from tests.procedures.assessment.gradients import check_gradient
from tests.support import EXAMPLE

QUICK = ["st-matthew-2024", "aleutian-east-2024", "bristol-bay-2024"]
FINISHED = [*QUICK, "norton-sound-2024", "snow-2023", "snow-2024", "tanner-2023", "tanner-2025"]
FINISHED += ["bristol-bay-2025", "bristol-bay-zeroed-table"]


def parts_at_its_values(model):
    evaluator = model.evaluator()
    total, _ = evaluator.evaluate(model.theta_of(model.values))
    return model.parts(evaluator) | {"total": total}


@pytest.mark.parametrize("name", FINISHED)
def test_components_are_the_printed_ones_and_gradients_are_exact(gmacs, name):
    model, printed = (
        open_run(gmacs / name).model,
        Output(gmacs / name / "Gmacsall.out").components(),
    )
    ours = parts_at_its_values(model)
    assert {part: printed.get(part, 0.0) for part in ours} == pytest.approx(ours, abs=1e-3)
    evaluator = model.evaluator()
    check_gradient(evaluator, jittered(model, evaluator, model.theta_of(model.values), [1], 0.2))


@pytest.mark.slow
@pytest.mark.parametrize("name", QUICK)
def test_a_cold_fit_reaches_the_runs_optimum_biomass_and_error(gmacs, name, tmp_path):
    run = open_run(copy_inputs(gmacs / name, tmp_path), version="2.20.17")
    fit = fit_run(run)
    assert run.start == "control"
    assert fit.converged
    total = Output(gmacs / name / "Gmacsall.out").components()["total"]
    assert fit.objective == pytest.approx(total, abs=0.01)
    (ours, errors), (mmb, sd) = quantities(run.model, fit.theta), printed_mmb(gmacs / name)
    assert_allclose(ours["mmb"], mmb, rtol=1e-3)
    if name != "aleutian-east-2024":  # It prints no errors.
        assert errors["mmb"][-1] / ours["mmb"][-1] == pytest.approx(sd, rel=0.05)


def test_our_start_file_gives_our_objective_back(gmacs, tmp_path):
    model = open_run(gmacs / "tanner-2025").model
    pin = copy_inputs(gmacs / "tanner-2025", tmp_path) / "gmacs.pin"
    pin.write_text(pin_text(model.parameters, model.values, 0.0))
    again = open_run(tmp_path, version="2.20.31").model
    assert evaluate_only(again).objective == pytest.approx(20309.0215, abs=1e-3)


def test_fixed_values_that_came_from_a_start_file_are_named(gmacs):
    """So the control file of this run, without its output, is another model."""
    assert any("236 fixed parameters" in note for note in open_run(gmacs / "tanner-2025").notes)


def test_inputs_that_did_not_make_the_output_are_said_to_differ(gmacs):
    """Type 6, which the control file asks for, is a probability, so its loss is never negative."""
    folder = gmacs / "aleutian-east-dirichlet"
    run = open_run(folder)
    assert {one.likelihood for one in run.model.inputs.control.compositions} == {6}
    assert Output(folder / "Gmacsall.out").components()["size"] < 0
    assert "DO NOT GIVE THE RUN'S OBJECTIVE" in run.notes[0]
    assert not run.printed


def test_the_printed_tags_get_the_emphasis_that_only_the_total_has(tmp_path):
    inputs = open_run(example({128: "2"}).write(tmp_path)).model.inputs
    lines = ["GMACS Version 2.20.22", "Likelihoods_by_type: list", "Tagging_data: 3.0 3.0"]
    lines += ["Priors: 1.0", "Total: 7.0", ">EOL<"]
    (path := tmp_path / "printed.out").write_text("\n".join(lines))
    assert printed_objective(Output(path), inputs)["tagging"] == 6


@pytest.mark.parametrize("name", ["aleutian-two-sex-inputs", "aleutian-east-2026-inputs"])
def test_the_latest_layouts_have_exact_gradients(gmacs, name):
    model = open_run(gmacs / name).model
    check_gradient(model.evaluator(), model.theta_of(model.values))


@pytest.mark.parametrize(
    ("encoding", "line_end"),
    [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\n"), ("utf-8", "\r"), (None, "\n")],
)
def test_other_encodings_or_no_gmacs_dat_give_the_same_model(encoding, line_end, tmp_path):
    plain = open_run(copy_inputs(EXAMPLE, tmp_path / "plain")).model
    files = find_input_files(shutil.copytree(tmp_path / "plain", tmp_path / "other"))
    for path in (files.setup, files.data, files.control):
        text = "# Révisé\n" + path.read_text("ascii", "ignore")
        path.write_text(text, encoding or "utf-8", newline=line_end)
    if encoding is None:
        files.setup.unlink()
    other = open_run(tmp_path / "other").model
    assert np.isfinite(parts_at_its_values(plain)["total"])
    assert parts_at_its_values(other) == parts_at_its_values(plain)
