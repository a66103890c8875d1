"""Our fit of each real GMACS run beside the run's own, and our speed beside GMACS's."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter

import numpy as np

from benchmarks.gmacs_program import executable, gmacs_at, run_gmacs
from benchmarks.measuring import Row, seconds
from operating_models.common.arrays import Array
from operating_models.common.errors import InputError
from operating_models.gmacs.finished_run.output import Output
from procedures.assessment.engine.evaluator import one_thread
from procedures.assessment.engine.search import Optimum
from procedures.assessment.gmacs.fitting import (
    SAME_OPTIMUM,
    evaluate_only,
    fit_cold,
    fit_jittered,
    fit_run,
)
from procedures.assessment.gmacs.gmacs_fit import GmacsFit
from procedures.assessment.gmacs.gmacs_model import GmacsModel
from procedures.assessment.gmacs.run import Run, open_run
from tests.edited_runs import copy_inputs
from tests.support import GMACS

CONFIRMED = ("st-matthew-2024", "norton-sound-2024", "snow-2024")
JITTERS = 100


def quantities(model: GmacsModel, theta: Array) -> tuple[dict[str, Array], dict[str, Array]]:
    """Management quantities and their standard errors."""
    optimum = Optimum(theta, np.zeros((0, 0)), np.nan, 0.0, 0)
    found = GmacsFit(optimum, None, Run(model, "", "")).with_own_stock().uncertainty
    return found.values, found.errors


def printed_mmb(folder: Path) -> tuple[Array, float]:
    """By year; and the standard error of the last one's logarithm, or 0 if there is none."""
    rows = [words for _, words in Output(folder / "Gmacsall.out").section("Summary").lines]
    return np.array([float(words[1]) for words in rows]), float(rows[-1][3])


def _cold_fit(source: Path, version: str | None) -> tuple[GmacsModel, Optimum, float]:
    with tempfile.TemporaryDirectory() as scratch:
        start = perf_counter()
        run = open_run(copy_inputs(source, Path(scratch)), "control", version)
        return run.model, fit_run(run), perf_counter() - start


def _beside_the_run(folder: Path) -> Row:
    run, aim = open_run(folder), "0.001; +0.01; 0.1%, 0.5%, 5%"
    if not run.printed:
        return Row(folder.name, "its inputs are not those that made its output", aim, False)
    total, conventions = run.printed["total"], run.model.conventions
    at_estimates = evaluate_only(run.model)
    # A build may follow another's rules than the one that its output names.
    builds = range(conventions.build, conventions.build + 3)
    alike = [b for b in builds if conventions.of(b).joining == conventions.joining]
    model, fit, spent = _cold_fit(folder, f"2.20.{[*alike, conventions.build][0]}")
    fixed, how = ~model.parameters.estimated, "cold fit"
    if not np.allclose(np.exp(model.values[fixed]), np.exp(run.model.values[fixed]), 1e-6):
        # The run had a start file, which set fixed values that its control file does not.
        start, how = perf_counter(), "cold fit with the run's fixed values"
        values = np.where(fixed, run.model.values, model.values)
        model = GmacsModel(run.model.parameters, values, conventions)
        fit, spent = fit_cold(model, model.evaluator()), perf_counter() - start
    gap, excess = at_estimates.objective - total, fit.objective - total
    result = f"at its estimates {gap:+.0e}; {how} {excess:+.3f} in {spent:.1f} s"
    met = fit.converged and abs(gap) < 1e-3 and excess < SAME_OPTIMUM
    if abs(excess) < SAME_OPTIMUM:
        model.inputs = run.model.inputs  # For the projection file, whose copy is gone.
        (ours, errors), (mmb, sd) = quantities(model, fit.theta), printed_mmb(folder)
        own_ofl = quantities(run.model, at_estimates.theta)[0]["ofl_gmacs"]
        gaps = {
            "MMB": (abs(ours["mmb"] / mmb - 1).max(), 1e-3),
            "OFL": (abs(ours["ofl_gmacs"] / own_ofl - 1), 5e-3),
        }
        if sd:
            gaps["SE"] = (abs(errors["mmb"][-1] / ours["mmb"][-1] / sd - 1), 0.05)
        result += "; " + ", ".join(f"{name} {miss:.4%}" for name, (miss, _) in gaps.items())
        met = met and all(miss < limit for miss, limit in gaps.values())
    return Row(folder.name, result, aim, met)


def rows() -> Iterator[Row]:
    fit_run(open_run(GMACS / CONFIRMED[0]))  # So that no time counts the compiling.
    for folder in sorted(path.parent for path in GMACS.glob("*/*.ctl")):
        try:
            if (folder / "Gmacsall.out").exists():
                yield _beside_the_run(folder)
            else:
                _, fit, spent = _cold_fit(folder, None)
                result = f"cold fit {fit.objective:.3f} in {spent:.1f} s"
                yield Row(folder.name, result, "converges", fit.converged)
        except InputError as error:
            too_old = "only 2.20.14 and later" in str(error)
            yield Row(folder.name, "refused as too old" if too_old else str(error), "", too_old)


def confirmed() -> Iterator[Row]:
    """GMACS's objective at the optimum that we reach from the control file's starts."""
    for name in CONFIRMED:
        with tempfile.TemporaryDirectory() as scratch:
            folder = copy_inputs(GMACS / name, Path(scratch))
            run = open_run(folder, "control", "2.20.22")
            fit = fit_run(run)
            fitted = run.model.starting_at(run.model.values_of(fit.theta))
            theirs = gmacs_at(executable(), folder, fitted)["total"]
        result = f"ours {fit.objective:.6f}; GMACS's {theirs:.6f}"
        yield Row(
            f"{name}, from our gmacs.pin", result, "0.001", abs(theirs - fit.objective) < 1e-3
        )


def speed() -> Iterator[Row]:
    """On snow-2024. GMACS's time for a gradient is that of its fit over its evaluations."""
    program = executable()
    with tempfile.TemporaryDirectory() as scratch, one_thread():
        folder = copy_inputs(GMACS / "snow-2024", Path(scratch))
        warm = open_run(GMACS / "snow-2024").model
        theta, evaluator = warm.theta_of(warm.values), warm.evaluator()
        quantities(warm, theta)
        gradient = seconds(lambda: evaluator.at(np.tile(theta, (200, 1))), 5) / 200
        start = perf_counter()
        run = open_run(folder, "control", "2.20.22")
        fit = fit_run(run)
        quantities(run.model, fit.theta)
        cold = perf_counter() - start
        theirs = run_gmacs(program, folder, fit=True)
        jitters = seconds(lambda: [fit_jittered(warm, theta, 1, at) for at in range(JITTERS)])
    each = theirs.seconds / theirs.evaluations
    result = f"{gradient * 1e3:.2f} ms against {each * 1e3:.1f} ms: {each / gradient:.0f} times"
    yield Row("A gradient of snow-2024", result, "30 times", each > 30 * gradient)
    ratio, excess = theirs.seconds / cold, fit.objective - theirs.components["total"]
    result = f"{cold:.1f} s against {theirs.seconds:.0f} s: {ratio:.0f} times; ends {excess:+.3f}"
    yield Row("Our cold fit with errors, and GMACS's without", result, "15 times", ratio > 15)
    result = f"{jitters:.0f} s, the time of {jitters / theirs.seconds:.1f} of GMACS's fits"
    yield Row(f"{JITTERS} jitters on one core", result, "480 s", jitters < 480)
