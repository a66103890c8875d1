"""Real processes, really stopped. The same command must then finish the job, bit for bit."""

import os
import random
import re
import secrets
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
import xarray as xr

import mse
from mse.running.ray_cluster import private_environment, ray_session
from operating_models.common.errors import InputError
from tests.conftest import require, require_program
from tests.support import MSE, ROOT, command, own_process

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        sys.platform != "linux", reason="these tests use Linux signals and process tools"
    ),
]

RULE = """import os, time

def rule(data):
    time.sleep(float(os.environ.get("RULE_SECONDS", 0)))
    while data.replicate >= 20 and os.path.exists(os.environ.get("HOLD_WHILE", "")):
        time.sleep(0.05)
    return 0.1 * data.latest_survey_mmb
"""
EXPERIMENT = """years = 4
replicates = 40
[procedures.own]
kind = "rule.py:rule"
[procedures.tier4]
kind = "tier4"
"""
RUN = ["run", "e.toml", "--out", "out", "--block-size", "2"]
STORE = "results.zarr"
LOOPBACK = {"127.0.0.1", "::1", "::ffff:127.0.0.1"}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "rule.py").write_text(RULE)
    (tmp_path / "e.toml").write_text(EXPERIMENT)
    return tmp_path


@pytest.fixture
def hold(tmp_path_factory):
    """A run with these variables stops halfway until `release`, however slow the machine is."""
    file = tmp_path_factory.mktemp("hold") / "on"
    file.touch()
    return {"HOLD_WHILE": str(file)}


def release(hold):
    Path(hold["HOLD_WHILE"]).unlink()


def done_in(folder):
    try:
        return int(mse.open_results(folder / "out", unfinished=True)["done"].sum())
    except InputError:
        return 0


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.1)
    return result


def marked(mark):
    """The live processes that inherited a mark in their environment."""
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if (
                process.environ().get("TEST_MARK") == mark
                and process.status() != psutil.STATUS_ZOMBIE
            ):
                found.append(process)
    return found


def listening(processes):
    addresses = {
        c.laddr.ip
        for process in processes
        for c in process.net_connections("inet")
        if c.status == psutil.CONN_LISTEN
    }
    assert addresses
    return addresses


def working(processes):
    """The Ray workers that are in the middle of a task."""
    found = []
    for process in processes:
        with suppress(psutil.Error):
            if " ".join(process.cmdline()).startswith("ray::_work"):
                found.append(process)
    return found


@contextmanager
def started(arguments, folder, env=None):
    mark = secrets.token_hex(8)
    variables = (
        os.environ | {"PYTHONPATH": str(ROOT), "TEST_MARK": mark, "SPT_NOENV": "1"} | (env or {})
    )
    with (folder / f"{mark}.log").open("w") as log:
        process = subprocess.Popen(
            arguments,
            cwd=folder,
            env=variables,
            stdout=log,
            stderr=log,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
    process.family, process.log = lambda: marked(mark), (folder / f"{mark}.log").read_text
    try:
        yield process
    finally:
        for member in process.family():
            with suppress(psutil.Error):
                member.kill()
        process.wait()


def assert_whole(folder):
    xr.testing.assert_equal(mse.open_results(folder / "out"), mse.run(folder / "e.toml", workers=1))
    assert (folder / "out" / "report.html").exists()


def finish(folder, *options):
    """Repeat the command, and check that it did only what was missing."""
    done, result = done_in(folder), command(*RUN, "--workers", 1, *options, cwd=folder)
    assert result.returncode == 0, result.stderr
    assert (
        f"{done} trajectories are already in the store; {80 - done} remain" in result.stderr
    ) == (done > 0)
    assert_whole(folder)


def test_the_driver_is_killed_at_random_moments(folder):
    moments = random.Random(1)
    for _ in range(4):
        before = done_in(folder)
        with started([*MSE, *RUN, "--workers", "1"], folder, {"RULE_SECONDS": "0.1"}) as driver:
            wait_for(lambda before=before: done_in(folder) > before)
            time.sleep(moments.uniform(0, 0.3))
            driver.kill()
    assert 0 < done_in(folder) < 80
    finish(folder)


def sabotage(folder, how, write, *options):
    arguments = [
        sys.executable,
        Path(__file__).with_name("sabotaged.py"),
        how,
        *map(str, write),
        *RUN,
        "--workers",
        "1",
        *options,
    ]
    with started(arguments, folder) as driver:
        return driver.wait(120), driver.log()


def test_the_driver_is_killed_in_the_middle_of_a_write(folder):
    """While the store is being made, filled, and then reopened and extended."""
    making = [(STORE, 1), (STORE, 2), (STORE, 4), ("recruits", 1)]
    for write in (*making, ("retained", 3), ("done", 1), ("retained", 2)):
        assert sabotage(folder, "kill", write, "--replicates", "10")[0] == -signal.SIGKILL
    assert done_in(folder) > 0
    for write in ((STORE, 1), (STORE, 10), ("done", 1), ("retained", 2), ("checks", 1)):
        assert sabotage(folder, "kill", write)[0] == -signal.SIGKILL
    finish(folder)


def test_the_driver_is_killed_while_overwriting(folder):
    mse.run(folder / "e.toml", out=folder / "out", seed=9, replicates=2, report=False)
    assert sabotage(folder, "kill", (STORE, 5), "--overwrite")[0] == -signal.SIGKILL
    with pytest.raises(InputError, match="unfinished"):
        mse.open_results(folder / "out")
    finish(folder)


def test_the_disk_fills(folder):
    status, log = sabotage(folder, "full", ("retained", 4))
    assert (
        status == 1
        and "No space left" in log
        and "repeat the command" in log
        and "Traceback" not in log
    )
    assert 0 < done_in(folder) < 80
    finish(folder)


def test_ctrl_c_stops_a_ray_run_and_leaves_no_process(folder, hold):
    with started([*MSE, *RUN, "--workers", "2"], folder, hold) as driver:
        wait_for(lambda: done_in(folder) > 0)
        assert len(driver.family()) > 3
        assert listening(driver.family()) <= LOOPBACK
        os.killpg(driver.pid, signal.SIGINT)
        assert driver.wait(60) == 1
        wait_for(lambda: not driver.family(), 60)
    assert "interrupted" in driver.log() and "Traceback" not in driver.log()
    assert done_in(folder) < 80
    finish(folder)


def test_the_driver_of_a_ray_run_is_killed(folder, hold):
    with started([*MSE, *RUN, "--workers", "2"], folder, hold) as driver:
        wait_for(lambda: done_in(folder) > 0)
        driver.kill()
        # Ray's two idle agents outlast its workers; they must not keep the folder locked.
        wait_for(lambda: not working(driver.family()), 60)
        assert done_in(folder) < 80
        finish(folder)


def test_a_worker_is_killed_and_a_second_run_is_refused(folder, hold):
    with started([*MSE, *RUN, "--workers", "2"], folder, hold) as driver:
        wait_for(lambda: done_in(folder) > 0)
        for worker in wait_for(lambda: working(driver.family())):
            worker.kill()
        second = own_process(*RUN, "--overwrite", cwd=folder)
        assert second.returncode == 2 and "another run is using this folder" in second.stderr
        release(hold)
        assert driver.wait(180) == 0, driver.log()
    assert_whole(folder)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def test_a_cluster_of_two_nodes_with_no_shared_disk_loses_a_node(folder, hold, tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    token = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
    variables = private_environment(home) | token | hold
    # Where it is allowed, the nodes see an empty folder in place of the driver's.
    hide = [
        "unshare",
        "--map-root-user",
        "--mount",
        "sh",
        "-c",
        'mount -t tmpfs none "$0" && exec "$@"',
        str(folder),
    ]
    hide = hide if subprocess.run([*hide, "true"], capture_output=True).returncode == 0 else []
    with started(
        [*hide, sys.executable, Path(__file__).with_name("two_nodes.py")], home, variables
    ) as cluster:
        wait_for(lambda: "ready" in cluster.log())
        address, raylet = re.search(r"ready (\S+) (\d+)", cluster.log()).groups()
        second = psutil.Process(int(raylet))
        with started([*MSE, *RUN, "--address", address], folder, token) as driver:
            wait_for(lambda: done_in(folder) > 0 and working(second.children(recursive=True)))
            assert listening(cluster.family() + driver.family()) <= LOOPBACK
            for member in [*second.children(recursive=True), second]:
                with suppress(psutil.Error):
                    member.kill()
            release(hold)
            assert driver.wait(240) == 0, driver.log()
    assert_whole(folder)


def test_an_address_with_no_cluster_is_bad_input(folder):
    result = own_process(*RUN, "--address", f"127.0.0.1:{free_port()}", cwd=folder)
    assert (
        result.returncode == 2
        and "cannot connect" in result.stderr
        and not (folder / "out").exists()
    )


def test_a_ray_run_binds_and_connects_to_loopback_only(folder):
    """Traced in a network namespace that has only loopback, where an attempt shows but goes
    nowhere."""
    require_program("strace")
    require_program("ip")
    isolated = [
        "unshare",
        "--map-root-user",
        "--net",
        "sh",
        "-c",
        'ip link set lo up && exec "$@"',
        "sh",
    ]
    require(
        subprocess.run([*isolated, "true"], capture_output=True).returncode == 0,
        "network namespaces are not allowed here",
    )
    trace = [
        "strace",
        "-f",
        "-qq",
        "--seccomp-bpf",
        "-e",
        "trace=bind,connect,sendto,sendmsg,sendmmsg",
        "-o",
        "trace.txt",
    ]
    with started([*isolated, *trace, *MSE, *RUN, "--workers", "2"], folder) as driver:
        assert driver.wait(300) == 0, driver.log()
    calls = (folder / "trace.txt").read_text()
    addresses = set(re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', calls))
    assert re.search(r"bind\(.*AF_INET", calls) and re.search(r"connect\(.*AF_INET", calls)
    assert addresses <= LOOPBACK and "htons(53)" not in calls


@pytest.mark.parametrize("address", [None, "local"])
def test_every_way_to_ask_for_a_new_cluster_starts_a_private_one(address, monkeypatch):
    seen = {}

    def init(**options):
        seen.update(os.environ, options=options, home=[file.name for file in Path.home().iterdir()])

    stand_in = SimpleNamespace(init=init, is_initialized=lambda: False, shutdown=lambda: None)
    monkeypatch.setitem(sys.modules, "ray", stand_in)
    with ray_session(1, address):
        assert seen["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] == seen["RAY_USAGE_STATS_ENABLED"] == "0"
        assert seen["RAY_AUTH_TOKEN"] and seen["home"] == ["ray_bootstrap_config.yaml"]
        assert seen["options"]["address"] == "local" and not seen["options"]["include_dashboard"]
