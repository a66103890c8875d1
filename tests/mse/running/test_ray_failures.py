"""A Ray that cannot start or stop, or that would do more than it should. No cluster is started."""

import socket
from threading import Event
from types import SimpleNamespace

import pytest
import xarray as xr

import mse
from mse.report import outputs
from mse.running import pools, runner
from mse.running.ray_cluster import ray_session

ray = pytest.importorskip("ray")

SMALL = {"years": 2, "replicates": 3, "procedures": {"a": "tier4"}}


def failing(error):
    def fail(*arguments, **options):
        raise error

    return fail


@pytest.fixture(autouse=True)
def settings_are_put_back(monkeypatch):
    constants = ray._private.ray_constants
    for name in ("ENABLE_RAY_CLUSTER", "RAY_ENABLE_UV_RUN_RUNTIME_ENV"):
        monkeypatch.setattr(constants, name, getattr(constants, name))


@pytest.mark.parametrize("address", [None, "local"])
def test_a_run_goes_on_alone_if_ray_cannot_start(monkeypatch, caplog, address):
    monkeypatch.setattr(ray, "init", failing(Exception("The current node timed out")))
    monkeypatch.setattr(ray, "shutdown", failing(OSError("The handle is invalid")))
    results = mse.run(SMALL, workers=2, address=address)
    assert "one process" in caplog.text and "node timed out" in caplog.text
    xr.testing.assert_equal(results, mse.run(SMALL, workers=1))


def test_tuning_goes_on_alone_if_ray_cannot_start(monkeypatch, caplog):
    monkeypatch.setattr(ray, "init", failing(RuntimeError("Failed to start GCS")))
    tuned = mse.tune(SMALL, at_most=0.5, workers=2)
    assert "one process" in caplog.text
    assert tuned.conclusion == mse.tune(SMALL, at_most=0.5, workers=1).conclusion


def test_a_named_cluster_is_never_replaced_by_this_process(monkeypatch):
    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    monkeypatch.setattr(ray, "init", failing(ConnectionError("no cluster is running")))
    with pytest.raises(mse.InputError, match="cannot connect"):
        mse.run(SMALL, address="auto")


def test_the_report_is_written_if_ray_cannot_stop(monkeypatch, caplog, tmp_path):
    killed = []
    node = SimpleNamespace(kill_all_processes=lambda **how: killed.append(how["allow_graceful"]))
    monkeypatch.setattr(ray._private.worker, "_global_node", node)
    monkeypatch.setattr(ray, "init", lambda **_: None)
    monkeypatch.setattr(ray, "shutdown", failing(OSError("The handle is invalid")))
    monkeypatch.setattr(
        pools, "_on_ray", lambda _, tasks: ((t, t.function(t.shared, *t.arguments)) for t in tasks)
    )
    mse.run(SMALL, out=tmp_path, workers=2)
    assert (tmp_path / "report.html").exists()
    assert "did not stop cleanly" in caplog.text and killed == [False]


def test_under_uv_run_a_private_cluster_gets_no_environment_of_its_own(monkeypatch):
    from ray._private.runtime_env import uv_runtime_env_hook as uv

    seen = []
    monkeypatch.setattr(ray._private.ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", True)
    monkeypatch.setattr(uv, "_get_uv_run_cmdline", lambda: ["uv", "run", "mse"])
    monkeypatch.setattr(uv, "hook", lambda _: {"working_dir": "."})
    modify = ray._private.worker._maybe_modify_runtime_env
    monkeypatch.setattr(ray, "init", lambda **_: seen.append(modify(None, False)))
    assert modify(None, False) == {"working_dir": "."}
    with ray_session(2, None):
        assert seen == [None]


@pytest.mark.parametrize("address", ["ray://127.0.0.1:10001", "http://127.0.0.1:8265", "auto"])
def test_a_url_is_refused_without_connecting(monkeypatch, address):
    monkeypatch.setenv("RAY_ADDRESS", "ray://127.0.0.1:10001")
    for owner, name in ((socket, "create_connection"), (ray, "init")):
        monkeypatch.setattr(owner, name, failing(AssertionError("it connected")))
    with pytest.raises(mse.InputError, match="the cluster's own address"):
        mse.run(SMALL, address=address)


def test_a_private_cluster_starts_without_unused_services_and_others_keep_them(monkeypatch):
    node, seen = ray._private.node.Node, []
    names = ("start_api_server", "start_monitor", "start_log_monitor")
    own = [getattr(node, name) for name in names]
    monkeypatch.setattr(ray, "init", lambda **_: seen.extend(getattr(node, name) for name in names))
    with ray_session(2, None):
        assert [start(None) for start in seen] == [None] * 3
        assert [getattr(node, name) for name in names] == own


@pytest.fixture
def events(monkeypatch):
    """The order of a run's steps, with a Ray that does its tasks in this process."""
    seen, plan = [], runner.make_plan
    monkeypatch.setattr(ray, "init", lambda **_: seen.append("start"))
    monkeypatch.setattr(ray, "shutdown", lambda: seen.append("stop"))
    monkeypatch.setattr(pools, "_on_ray", lambda _, tasks: pools._in_this_process(tasks))
    monkeypatch.setattr(runner, "make_plan", lambda *a, **k: seen.append("plan") or plan(*a, **k))
    return seen


def test_ray_starts_before_planning_and_not_for_a_finished_store(events, tmp_path):
    for _ in range(2):
        mse.run(SMALL, out=tmp_path, workers=2, report=False)
    assert events == ["start", "plan", "stop", "plan"]


def test_ray_starts_early_unasked_only_for_a_large_job(events, monkeypatch):
    monkeypatch.setattr(pools.os, "sched_getaffinity", lambda _: {0, 1}, raising=False)
    mse.run(SMALL)
    assert events == ["plan"]
    with pytest.raises(mse.InputError, match="b_msy_years"):
        mse.run(SMALL | {"models": {"m": {"b_msy_years": [1900, 1901]}}}, replicates=10**6)
    assert events == ["plan", "start", "plan", "stop"]


def test_the_report_is_written_while_ray_stops(events, monkeypatch, tmp_path):
    written = Event()
    monkeypatch.setattr(outputs, "write_outputs", lambda *_, **__: written.set())
    monkeypatch.setattr(ray, "shutdown", lambda: events.append(written.wait(30)))
    mse.run(SMALL, out=tmp_path, workers=2)
    assert events == ["start", "plan", True]
