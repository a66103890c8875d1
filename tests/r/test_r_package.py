"""The Python that the R package relies on. Its own tests are in r/, and .ci/check-r runs them."""

import subprocess

import pytest

import mse
from mse.experiment.from_r import as_meant
from tests.conftest import require_program
from tests.support import ROOT


def test_the_two_sides_are_of_one_version():
    assert f"\nVersion: {mse.__version__}\n" in (ROOT / "r" / "DESCRIPTION").read_text()


@pytest.mark.parametrize(
    ("sent", "meant"),
    [
        ({"models": {"a": [], "events": []}}, {"models": {"a": {}, "events": {}}}),
        ({"events": [], "event_years": []}, {"events": [], "event_years": []}),
        ({"events": {"years": 2030}}, {"events": [{"years": 2030}]}),
        ({"revenue": {"prices": {"price": 4}}}, {"revenue": {"prices": [{"price": 4}]}}),
        ({"mates": 3, "buffer": 0.2}, {"mates": [3], "buffer": 0.2}),
        ({"steps": 3, "arguments": {"mates": 3}}, {"steps": 3, "arguments": {"mates": 3}}),
    ],
)
def test_lists_from_r_take_the_shape_of_their_keys(sent, meant):
    assert as_meant(sent) == meant


def test_an_installed_package_asks_for_its_own_checkout(tmp_path, monkeypatch):
    install = [require_program("R"), "CMD", "INSTALL", "--no-docs", "-l", tmp_path, ROOT / "r"]
    subprocess.run(install, check=True)
    monkeypatch.delenv("CRAB_MSE_SOURCE", raising=False)
    code = '.libPaths(c(".", .libPaths())); cat(crabmse:::requirement())'
    asked = subprocess.check_output([require_program("Rscript"), "-e", code], cwd=tmp_path)
    assert asked.decode() == f"crab-mse @ {ROOT.resolve().as_uri()}"
