"""Where a dependency has no wheel, and where Ray is not as we would have left it."""

import sys
import tomllib

import pytest
from packaging.requirements import Requirement

import mse
from mse.optional import EXTRAS, require
from mse.running.ray_cluster import ray_session
from operating_models.common.errors import RunStoppedError
from tests.support import ROOT

EXPERIMENT = {"procedures": {"state": {"kind": "adfg"}}, "years": 2, "replicates": 2}


@pytest.mark.parametrize(
    ("system", "machine", "python", "without_wheels"),
    [
        ("win32", "AMD64", "3.14", set()),
        ("linux", "aarch64", "3.11", set()),
        ("darwin", "arm64", "3.13", set()),
        ("darwin", "x86_64", "3.12", {"ray"}),
        ("win32", "ARM64", "3.13", {"ray", "pyarrow", "numcodecs", "nutpie", "zarr"}),
        ("linux", "x86_64", "3.15", {"ray", "h5py", "numcodecs", "nutpie", "zarr"}),
    ],
)
def test_only_packages_without_wheels_are_left_out(system, machine, python, without_wheels):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    place = {"sys_platform": system, "platform_machine": machine, "python_version": python}
    needs = map(Requirement, project["dependencies"])
    installed = {need.name for need in needs if not need.marker or need.marker.evaluate(place)}
    assert EXTRAS.keys() - installed == without_wheels
    for name in without_wheels:
        assert name in {Requirement(n).name for n in project["optional-dependencies"][EXTRAS[name]]}


def test_without_ray_a_run_takes_one_process_and_says_why(monkeypatch, caplog):
    alone = mse.run(EXPERIMENT, workers=1)
    monkeypatch.setitem(sys.modules, "ray", None)
    assert mse.run(EXPERIMENT, workers=2)["tac"].equals(alone["tac"])
    assert "one process" in caplog.text and "no wheel" in caplog.text
    with pytest.raises(mse.InputError, match="needs Ray"):
        mse.run(EXPERIMENT, address="auto")


def test_a_missing_package_is_named_with_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(RunStoppedError, match=r"NetCDF needs h5py.*\[netcdf\]"):
        require("h5py", "NetCDF")


def test_other_versions_on_the_cluster_are_bad_input(monkeypatch):
    ray = pytest.importorskip("ray")
    cluster = {"ray_version": "2.0.0", "python_version": "3.9.1"}
    monkeypatch.setattr(
        ray, "init", lambda **_: ray._private.utils.check_version_info(cluster, "this node")
    )
    monkeypatch.setattr(ray._private.ray_constants, "ENABLE_RAY_CLUSTER", False)
    with (
        pytest.raises(mse.InputError, match=r"(?s)same version of Ray.*2\.0\.0.*3\.9\.1"),
        ray_session(1, "auto"),
    ):
        pass


def test_ray_imported_before_us_still_keeps_to_loopback(monkeypatch):
    ray = pytest.importorskip("ray")
    services, seen = ray._private.services, []
    monkeypatch.setattr(ray._private.ray_constants, "ENABLE_RAY_CLUSTER", True)
    monkeypatch.setattr(services, "node_ip_address_from_perspective", lambda _: "the network")
    monkeypatch.setattr(ray, "init", lambda **_: seen.append(services.get_node_ip_address()))
    with ray_session(1, None):
        assert seen in (["127.0.0.1"], ["::1"])
