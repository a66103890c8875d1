"""Builds of GMACS from 2.20.33 to 3.00: their layouts, their rules and their finished runs."""

import re
import shutil
from dataclasses import fields
from enum import EnumType, IntEnum
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mse
from operating_models.common.errors import InputError
from operating_models.gmacs.input_files import codes
from operating_models.gmacs.input_files.build_table import CHANGES, Conventions, order_of
from operating_models.gmacs.input_files.projection_file import read_projection
from operating_models.gmacs.input_files.run_folder import find_input_files
from operating_models.gmacs.input_files.run_inputs import read_inputs
from operating_models.population.history import replay
from procedures.assessment.gmacs.run import open_run
from tests.edited_runs import change, copy_inputs
from tests.later_builds import (
    in_2026_layout,
    in_version_3,
    line_with,
    name_build,
    with_empty_rows,
)
from tests.support import EXAMPLE
from tools import write_gmacs_reference as reference

NORMAL_CONSTANT = 0.5 * np.log(2 * np.pi)


def parts(model):
    evaluator = model.evaluator()
    evaluator.evaluate(model.theta_of(model.values))
    return model.parts(evaluator)


def rates(model, formula):
    evaluator = model.evaluator()
    evaluator.evaluate(model.theta_of(model.values))
    return evaluator.values[formula.slots]


def test_the_table_is_in_order_and_every_row_changes_what_it_sets():
    orders = [order_of(change.since) for change in CHANGES]
    assert orders == sorted(set(orders))
    for before, row in pairwise(CHANGES):
        earlier = Conventions.named(before.since)
        assert all(getattr(earlier, name) != value for name, value in row.sets.items())
    set_somewhere = {name for row in CHANGES for name in row.sets}
    assert {field.name for field in fields(Conventions)} - set_somewhere == {"build", "letter"}


@pytest.mark.parametrize(
    ("stated", "version"),
    [
        ("34b", "2.20.34b"),
        ("2.20.45a", "2.20.45a"),
        ("2.20.22_WTS", "2.20.22"),
        ("3.00", "3.00.01"),
    ],
)
def test_a_build_keeps_its_letter(stated, version):
    assert Conventions.named(stated).version == version


@pytest.mark.parametrize(
    ("write", "version"),
    [
        (in_2026_layout, "2.20.37"),
        (lambda folder: in_2026_layout(folder, mey=0), "2.20.47"),
        (lambda folder: in_2026_layout(folder, mey=1), "2.20.47"),
        (lambda folder: name_build(in_2026_layout(folder, mey=1), "2.20.41"), "2.20.41"),
        (lambda folder: name_build(in_2026_layout(folder), "2.20.31"), "2.20.37"),
        (in_version_3, "3.00.01"),
    ],
)
def test_each_layout_is_known_and_gives_the_same_model(tmp_path, write, version):
    run = open_run(write(tmp_path))
    assert run.model.conventions.version == version
    assert parts(run.model) == pytest.approx(parts(open_run(EXAMPLE).model))
    assert ["NO RUN OF GMACS 3.00" in one for one in run.warnings] == [True] * (version > "3")


@pytest.mark.parametrize("mey", [0, 1])
def test_the_flag_for_f_mey_needs_no_label(tmp_path, mey):
    layout = open_run(EXAMPLE).model.layout
    ours, plain = (
        read_projection(folder / "example.prj", layout)
        for folder in (in_2026_layout(tmp_path, mey), EXAMPLE)
    )
    assert "MEY" not in (tmp_path / "example.prj").read_text()
    assert repr(ours) == repr(plain) and ours.lag == 6


def test_the_manual_lists_every_kind_of_option_and_is_current():
    kinds = {one for one in vars(codes).values() if isinstance(one, EnumType)} - {IntEnum}
    assert kinds == {*reference.TITLES, *reference.LABELS}
    written = reference.PAGE.read_text("utf-8")
    assert written == reference.page(), "run python tools/write_gmacs_reference.py"


def test_the_codes_that_it_calls_faulty_are_those_that_are_refused_so(tmp_path):
    control = read_inputs(find_input_files(in_2026_layout(tmp_path))).control
    source, marks = control.source, control.source.marks
    for kind, name, at in (
        (codes.InitialState, "initial state", marks["last deviation"] + 5),
        (codes.GrowthKind, "growth matrix type", marks["blocks of growth of males"] - 2),
        (codes.MoltKind, "molting type", marks["blocks of molting of males"] - 1),
        (codes.CurveKind, "curve type", control.curves["selectivity", 0, 0].at),
    ):
        for code in kind:
            source.path.write_text(source.edited({at: str(code.value)}))
            try:
                said = str(read_inputs(find_input_files(tmp_path)).control.refusals)
            except InputError as error:  # Its rows may be others than the example's.
                said = str(error)
            refusal = re.search(rf"{name} {code.value}\b.*(is faulty|is not supported)", said)
            assert bool(refusal) == codes.is_faulty(code), said


def test_a_build_that_the_table_does_not_reach_is_warned_of(tmp_path):
    assert not open_run(in_2026_layout(tmp_path, mey=0), version="2.20.47").warnings
    (warning,) = open_run(tmp_path, version="2.20.48").warnings
    assert "LATER THAN ANY THAT WE HAVE CHECKED" in warning and len(warning) < 140


@pytest.mark.parametrize(("version", "is_named"), [("2.20.45", True), ("2.20.22", False)])
def test_a_header_of_a_later_layout_is_not_passed_over_in_silence(tmp_path, version, is_named):
    run = open_run(name_build(in_2026_layout(tmp_path), version))
    assert run.model.conventions.version == "2.20.37"
    assert (f"names GMACS {version}, which does not read" in str(run.notes)) == is_named


def test_a_peeled_catch_adds_a_constant_only_in_earlier_builds(tmp_path):
    change(in_2026_layout(tmp_path) / "gmacs.dat", {9: "2"})
    earlier, later = (open_run(tmp_path, version=one).model for one in ("2.20.35a", "2.20.35b"))
    cvs = np.array([row.cv for row in later.catches.rows if row.year > 2022])
    constants = NORMAL_CONSTANT + 0.5 * np.log(np.log1p(cvs**2))
    assert len(cvs) == 8
    assert parts(earlier)["catch"] - parts(later)["catch"] == pytest.approx(constants.sum())


@pytest.mark.parametrize(
    ("version", "function", "entered", "level"),
    [("2.20.37", 0, 9, 9), ("2.20.37", 1, 0.1, 9.5 * np.exp(0.1)), ("2.20.34a", 0, 9, np.log(9))],
)
def test_a_block_of_mean_recruitment(tmp_path, version, function, entered, level):
    control = in_2026_layout(tmp_path) / "example.ctl"
    last_row = line_with(control, "7e-7") - 2
    block = f"{{}}\n{entered} 0.01 14 0 0 1 2 {1 - function}"
    change(control, {line_with(control, "9.5 4"): {7: 1, 8: function}, last_row: block})
    model = open_run(tmp_path, version=version).model
    males = rates(model, model.dynamics.recruitment.numbers)[:, 0]
    assert_allclose(np.log(males), np.where(np.array(model.layout.years) < 2012, 9.5, level))


@pytest.mark.parametrize(("version", "in_block"), [("2.20.38", False), ("2.20.39", True)])
def test_a_block_that_ends_in_0_reaches_the_projection_in_later_builds(tmp_path, version, in_block):
    control = in_2026_layout(tmp_path) / "example.ctl"
    change(control, {4: "2012 0", line_with(control, "0.005 0.0002") + 1: {0: 0.007}})
    model = open_run(tmp_path, version=version).model
    catchability = rates(model, model.indices.yearly_catchability)[2]
    assert_allclose(catchability[-2:], [0.007, 0.007 if in_block else 0.005])
    assert any("changes at 2.20.39" in note for note in open_run(tmp_path).notes)


def test_an_error_in_the_files_of_version_3_names_its_own_line(tmp_path):
    change(in_version_3(tmp_path) / "gmacs.dat", {12: "3 3 9 1"})
    with pytest.raises(InputError, match=r'gmacs.dat, season of mating, line 12: "9"'):
        open_run(tmp_path)
    with pytest.raises(InputError, match="not one that GMACS 2.20.47 reads"):
        open_run(in_version_3(tmp_path), version="2.20.47")


def test_version_3_has_one_ofl_and_says_that_we_have_no_run_of_it(tmp_path):
    later, earlier = mse.ofl(in_version_3(tmp_path)), mse.ofl(EXAMPLE)
    for name in ("ofl", "b_msy", "f_msy"):
        assert later[name] == pytest.approx(earlier[name], 1e-4)
    assert later["ofl_gmacs"] == pytest.approx(later["ofl"], 1e-9)
    assert earlier["ofl_gmacs"] != pytest.approx(earlier["ofl"], 1e-3)
    assert "NO RUN OF GMACS 3.00" in later["warnings"][0]


@pytest.mark.slow
@pytest.mark.parametrize("write", [in_version_3, lambda folder: in_2026_layout(folder, mey=1)])
def test_a_later_layout_is_refitted_in_the_loop_and_replayed_in_that_layout(tmp_path, write):
    control = write(tmp_path / "run") / "example.ctl"
    last_row = line_with(control, "7e-7") - 2
    block = {line_with(control, "9.5 4"): {7: 1}, last_row: "{}\n9 4 14 0 0 1 2 0"}
    change(control, {3: "2012 0", 4: "2012 0"} | block)
    procedure = {"kind": "tier3", "estimator": "gmacs"}
    experiment = {"stock": str(control.parent), "years": 3, "replicates": 1}
    experiment["procedures"] = {"own": procedure}
    stored = mse.run(experiment, out=tmp_path / "out", workers=1, report=False)
    last, replicate = int(stored.year[-1]), int(stored.replicate[0])
    replayed = mse.replay(tmp_path / "out", replicate=replicate, year=last, out=tmp_path / "files")
    first, written = (open_run(tmp_path / name).model for name in ("run", "files"))
    assert written.conventions == first.conventions and written.layout.last_year == last - 1
    assert sum(parts(written).values()) == pytest.approx(replayed.objective, abs=1e-6)
    ((span, _),) = written.inputs.control.leading["mean_recruits"].blocks
    assert span == (2012, last)
    assert mse.ofl(tmp_path / "files")["ofl"] == pytest.approx(replayed.ofl, rel=0.01)


def test_labelled_estimates_are_found_under_their_own_name(tmp_path):
    model = open_run(in_2026_layout(tmp_path)).model
    values = model.values_of(model.theta_of(model.values) + 0.001)
    rows = [f"{value!r} \t# {at}\tname" for at, value in enumerate(values.tolist()[:-1], 1)]
    for name in ("gmacs_rep.par", "model_26.par"):
        (tmp_path / name).write_text("\n".join(["#est    par_count  par_type", *rows]))
        (tmp_path / "gmacs_rep_last.par").write_text("#est par_count\n1")
        assert_allclose(open_run(tmp_path).estimates, values)
        (tmp_path / name).unlink()
    assert open_run(tmp_path).estimates is None


@pytest.mark.parametrize("version", ["2.20.32", "2.20.34b"])
def test_the_empty_rows_of_34b_change_nothing(gmacs, tmp_path, version):
    source = gmacs / "bristol-bay-2025"
    plain, text = open_run(source), (source / "Gmacsall.out").read_text("latin-1")
    longer = with_empty_rows(text, plain.model.layout.fleets).replace("2.20.32", version, 1)
    assert longer.count("Log_fd") - text.count("Log_fd") == 6
    (copy_inputs(source, tmp_path) / "Gmacsall.out").write_text(longer, "latin-1")
    run = open_run(tmp_path)
    assert run.printed == plain.printed != {} and run.warnings == plain.warnings
    assert (run.model.values == plain.model.values).all()
    ours, theirs = mse.ofl(tmp_path), mse.ofl(source)
    assert all(ours[name] == theirs[name] for name in ("ofl", "ofl_gmacs", "b_msy", "warnings"))


@pytest.mark.slow
def test_a_finished_run_with_later_options_is_taken_at_its_estimates(gmacs, tmp_path):
    """The output is put together from the tables of GMACS's own report of the Tanner crab run."""
    source = gmacs / "tanner-2026"
    terms = pd.read_csv(source / "expected" / "Likelihood_summary.csv")
    terms = terms[(terms.iloc[:, 1] == "summary") & (terms.iloc[:, 0] != "MMO_data")]
    table = pd.read_csv(source / "expected" / "Estimated_parameters.csv")
    rows = [
        f"{at} {name}: {value:.8f} {phase}" + (f" {low:.8f} {high:.8f}" if low < high else "")
        for at, name, value, phase, low, high in table.iloc[:, :6].itertuples(index=False)
    ]
    lines = [
        *("## GMACS Version 2.20.37; ** WTS **", "Likelihoods_by_type: list"),
        *(f"{row.term}: {row.dropna().iloc[-1]:.8f}" for _, row in terms.iterrows()),
        *(">EOL<", "--Estimated parameters: dataframe", "Parameter_count", *rows, ">EOD<"),
    ]
    (copy_inputs(source, tmp_path) / "Gmacsall.out").write_text("\n".join(lines) + "\n")
    shutil.copyfile(next(source.glob("*.par")), tmp_path / "gmacs.pin")
    stock = mse.load_stock(tmp_path)
    assert stock.ogives and any("at the run's own estimates" in one for one in stock.warnings)
    assert replay(stock).outcome.mmb[-1] == pytest.approx(99.530, abs=1e-3)
    limits = mse.ofl(tmp_path)
    assert limits["b_msy"] == pytest.approx(43.2187, 1e-3)
    assert limits["ofl_gmacs"] == pytest.approx(47.3726, 1e-3)
