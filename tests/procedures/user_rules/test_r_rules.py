"""A rule in R does what its twin in Python does, and leaves no process behind."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

import mse
from operating_models.user_code.r.code import RCode
from operating_models.user_code.r.session import find_rscript, stop_r
from tests.conftest import require_program
from tests.support import ROOT, command

IN_R = """
source("parts é.R")
rule <- function(data, rate, weights, label = "none") {
  cat("no line end"); print(1:3); message("a message")
  stopifnot(label == "crabe é", is.null(data$area), anyNA(data$survey_mmb))
  data$memory$sum <- data$latest_survey_mmb + if (is.null(data$memory$sum)) 0 else data$memory$sum
  large <- data$survey("male", above = 95 + data$replicate, in_numbers = TRUE)
  sizes <- data$series(Find(function(one) one$kind == "composition", data$stock$series)$name)
  rate * data$memory$sum / (data$year - data$stock$last_year) + weights$of * last(large) +
    sizes$values[2, 3] + last(data$retained) / 7 + data$previous_tac * data$stock$management$alpha
}
estimate <- function(data) data$survey_mmb * 0.9
limit <- function(data) last(data$estimated_mmb) / 3
buffer <- function(data, ...) data$ofl * list(...)$kept
tac <- function(data) data$abc / 3
"""
IN_PYTHON = """
def rule(data, rate, weights, label):
    data.memory["sum"] = data.latest_survey_mmb + data.memory.get("sum", 0)
    large = data.survey("male", above=95 + data.replicate, in_numbers=True)
    _, sizes = data.series(next(s for s in data.stock.series if s.kind == "composition").name)
    return (rate * data.memory["sum"] / (data.year - data.stock.last_year)
        + weights["of"] * large[-1] + sizes[1, 2] + data.retained[-1] / 7
        + data.previous_tac * data.stock.management.alpha)
def estimate(data): return data.survey_mmb * 0.9
def limit(data): return data.estimated_mmb[-1] / 3
def buffer(data, kept): return data.ofl * kept
def tac(data): return data.abc / 3
"""


@pytest.fixture
def folder(tmp_path):
    require_program("Rscript")
    (folder := tmp_path / "règles de pêche").mkdir()
    yield folder
    stop_r()


def written(folder, source, name="rule.R"):
    (folder / name).write_text(source, encoding="utf-8")
    return f"{folder / name}:rule"


def run(folder, source, *, replicates=3, **keys):
    experiment = {"procedures": {"mine": {"kind": written(folder, source), **keys}}}
    return mse.run(
        experiment, out=folder / "out", years=3, replicates=replicates, workers=1, report=False
    )


def tacs(results):
    return results["tac"].squeeze().transpose("replicate", "year").values


def r_processes():
    return [one for one in psutil.Process().children(recursive=True) if is_ours(one)]


def is_ours(process):
    try:
        return any(word.endswith(("server.R", "guard.py")) for word in process.cmdline())
    except psutil.Error:
        return False


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_rule_and_each_stage_give_exactly_what_their_python_twins_do(folder, workers):
    written(folder, IN_R)
    written(folder, "last <- function(x) x[length(x)]", "parts é.R")
    written(folder, IN_PYTHON, "rule.py")
    procedures = {}
    for ending in ("R", "py"):
        file = folder / f"rule.{ending}"
        procedures[f"rule-{ending}"] = {
            "kind": "no-fishing",
            "tac": {"kind": f"{file}:rule", "rate": 0.1 / 3, "label": "crabe é"},
            "weights": {"of": 0.001},
        }
        procedures[f"stages-{ending}"] = {
            "kind": f"{file}:tac",
            "estimator": f"{file}:estimate",
            "limit": f"{file}:limit",
            "buffer": {"kind": f"{file}:buffer", "kept": 0.7},
        }
    results = mse.run(
        {"procedures": procedures},
        out=folder / "out",
        years=3,
        replicates=4,
        workers=workers,
        report=False,
    )
    for name in ("rule", "stages"):
        in_r, in_python = (tacs(results.sel(procedure=f"{name}-{end}")) for end in ("R", "py"))
        assert len(np.unique(in_python)) > 8
        np.testing.assert_array_equal(in_r, in_python)
    assert not r_processes()


def test_each_replicate_has_its_own_memory_globals_and_closures(folder):
    source = """
    rm(list = ls()); closeAllConnections(); sink(tempfile())
    calls <- 0
    count <- local({ n <- 0; function() n <<- n + 1 })
    rule <- function(data) {
      calls <<- calls + 1
      data$memory$seen <- c(data$memory$seen, data$replicate)
      calls + count() / 8 + sum(data$memory$seen)
    }"""
    expected = np.outer(np.arange(3) + 1.125, [1, 2, 3])
    np.testing.assert_array_equal(tacs(run(folder, source)), expected)


def test_a_rule_may_use_formal_classes(folder):
    source = """
    setClass("Step", representation(size = "numeric"))
    setGeneric("size", function(x) standardGeneric("size"))
    setMethod("size", "Step", function(x) x@size)
    Sum <- setRefClass("Sum", list(n = "numeric"), methods = list(add = function(x) n <<- n + x))
    total <- Sum$new(n = 0)
    rule <- function(data) total$add(size(new("Step", size = 2)))"""
    np.testing.assert_array_equal(tacs(run(folder, source, replicates=2)), [[2, 4, 6]] * 2)


def test_a_rule_can_be_checked_and_tuned(folder):
    kind = written(folder, "rule <- function(data, amount = 1) amount")
    written(folder, f"years = 2\nprocedures.mine.kind = '{kind}'", "own.toml")
    assert "is ready to run" in command("check", "own.toml", cwd=folder).stdout
    found = mse.tune(
        folder / "own.toml",
        parameter="amount",
        metric="mean_catch",
        at_least=2,
        between=(1, 3),
        replicates=2,
        workers=1,
    )
    assert found.value == pytest.approx(2, abs=0.05)
    assert not r_processes()


def test_random_numbers_repeat_if_the_rule_seeds_them_and_are_never_shared(folder):
    seeded = "rule <- function(data) { set.seed(1e4 * data$replicate + data$year); runif(1) }"
    first = tacs(run(folder, seeded, replicates=2))
    (other := folder / "other").mkdir()
    np.testing.assert_array_equal(tacs(run(other, seeded))[:2], first)
    (other := folder / "unseeded").mkdir()
    assert len(np.unique(tacs(run(other, "set.seed(1); rule <- function(data) runif(1)")))) == 9


def test_rules_keep_their_own_packages_and_options(folder):
    body = 'rule <- function(data) getOption("my.tac", 1) + exists("file_ext")'
    procedures = {
        "set": {"kind": written(folder, f"library(tools); options(my.tac = 3); {body}", "a.R")},
        "plain": {"kind": written(folder, body, "b.R")},
    }
    results = mse.run(
        {"procedures": procedures}, out=folder / "out", years=2, replicates=2, report=False
    )
    assert (results["tac"].sel(procedure="set") == 4).all()
    assert (results["tac"].sel(procedure="plain") == 1).all()


def fingerprint(folder, source):
    return RCode.of(written(folder, source), folder).fingerprint


@pytest.mark.parametrize(
    "source",
    [
        "rule <- function(data) RATE",
        "rule <- function(data, rate = RATE) data$survey_mmb[, 1]",
        "rule <- (function(rate, unused, ...) function(data) rate)(RATE)",
        "curve <- approxfun(0:1, c(0, RATE)); rule <- function(data) curve(1)",
        "fit <- lm(y ~ x, data.frame(x = 1:3, y = c(0, 1, RATE))); rule <- function(data) fit",
        "source('part.R', keep.source = TRUE); rule <- function(data) part()",
        "get_it <- function() read.csv('rate.csv'); it <- get_it(); rule <- function(data) it",
        "options(my.rate = RATE); rule <- function(data) getOption('my.rate')",
    ],
)
def test_the_last_digit_of_a_value_counts_and_a_comment_does_not(folder, source):
    found = []
    for rate, comment in (("0.1", ""), ("0.1", "# A note.\n"), ("0.10000000000000002", "")):
        written(folder, f"part <- function() {{ {comment} function() {rate} }}", "part.R")
        written(folder, f"rate\n{rate}\n", "rate.csv")
        found.append(fingerprint(folder, comment + source.replace("RATE", rate)))
    assert found[0] == found[1] != found[2]


@pytest.mark.parametrize("reading", ["utils::read.csv('a')", "source('a')", "lapply('a', readRDS)"])
def test_a_rule_that_reads_as_it_runs_is_never_the_same(folder, reading):
    source = f"inner <- function() {reading}\nrule <- function(data) inner()"
    first, again = (fingerprint(folder, source) for _ in "12")
    assert first != again and first.startswith("unknown: it may read a file")


def test_only_an_unchanged_rule_extends_a_store(folder):
    run(folder, "rule <- function(data) 1", replicates=2)
    assert run(folder, "# Now with a note.\nrule <- function(data)   1").sizes["replicate"] == 3
    with pytest.raises(mse.InputError, match="code"):
        run(folder, "rule <- function(data) 2", replicates=4)
    assert not r_processes()


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ("stop('no crab')", "raised an error in R: no crab"),
        ("NA", "a TAC of nan"),
        ("-1", "a TAC of -1"),
        ("c(1, 2)", r"returned \[1.0, 2.0\], where one number"),
        ("NULL", "returned NULL, where one number"),
        ("'1'", 'returned "1", where one number'),
        ("max(1, data$survey_mb)", 'data has no "survey_mb"'),
        ("data$ofl", "no limit comes before"),
        ("quit()", "it called quit"),
    ],
)
def test_a_fault_names_the_procedure_replicate_and_year(folder, snow, fault, said):
    year = snow.last_year + 2
    source = (
        f"rule <- function(data) if (data$replicate == 1 && data$year == {year}) {fault} else 1"
    )
    with pytest.raises(mse.InputError, match=f"mine.*replicate 1, year {year}: rule.R.*{said}"):
        run(folder, source)
    assert not r_processes()


@pytest.mark.parametrize(
    ("source", "keys", "said"),
    [
        ("rule <- function(data) {", {}, "rule.R failed when it was run"),
        ("rules <- function(data) 1", {}, 'no function "rule". Did you mean "rules"'),
        ("rule <- function(data, rate) 1", {}, "rate: this key is required"),
        ("rule <- function(data, rate = 1) 1", {"rat": 2}, "rat: unknown key"),
        ("rule <- function(data, rate) 1", {"rate": {1}}, "a set cannot be given to R"),
        ("log <- file(tempfile(), 'w'); rule <- function(data) log", {}, "log holds a connection"),
    ],
)
def test_a_mistake_is_found_before_anything_is_written(folder, source, keys, said):
    with pytest.raises(mse.InputError, match=said):
        run(folder, source, **keys)
    assert not (folder / "out").exists()
    wait_for(lambda: not r_processes())


def test_missing_r_is_found_before_anything_is_written(tmp_path, monkeypatch):
    stop_r()
    for name in ("PATH", "R_HOME", "PROGRAMFILES", "LOCALAPPDATA"):
        monkeypatch.setenv(name, str(tmp_path))
    with pytest.raises(mse.InputError, match=r"mine.*needs R, and Rscript was not found"):
        run(tmp_path, "rule <- function(data) 1")
    assert not (tmp_path / "out").exists()


def test_r_is_found_in_its_home_or_else_the_latest_that_is_installed(tmp_path, monkeypatch):
    for name in ("PATH", "R_HOME", "PROGRAMFILES", "LOCALAPPDATA"):
        monkeypatch.setenv(name, str(tmp_path))
    for home in ("R/R-4.9.1", "R/R-4.10.0", "."):
        program = tmp_path / home / "bin" / ("Rscript.exe" if os.name == "nt" else "Rscript")
        program.parent.mkdir(parents=True)
        program.touch(0o755)
        assert program.samefile(find_rscript())


def test_a_metric_in_r_is_refused(tmp_path):
    experiment = {"procedures": {"none": "no-fishing"}, "metrics": {"mine": "metric.R:mine"}}
    with pytest.raises(mse.InputError, match="only a procedure's rule can be in R"):
        mse.run(experiment, out=tmp_path / "out")


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="it sends POSIX signals")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
def test_a_busy_r_ends_with_its_driver(folder, ending):
    written(folder, "rule <- function(data) { file.create('busy'); Sys.sleep(300) }")
    written(folder, 'years = 2\nreplicates = 2\nprocedures.mine.kind = "rule.R:rule"', "own.toml")
    with subprocess.Popen(
        [sys.executable, "-m", "mse", "run", "own.toml", "--workers", "1"],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        # A shell starts its background jobs with Ctrl-C ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as driver:
        try:
            wait_for((folder / "busy").exists)
            started = r_processes()
            driver.send_signal(getattr(signal, ending))
            driver.wait(60)
        finally:
            driver.kill()
    assert len(started) == 2
    wait_for(lambda: not any(map(is_ours, started)))
