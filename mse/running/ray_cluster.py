"""Starting Ray so that it listens on loopback only, and calls no address off this machine."""

import logging
import os
import secrets
import site
import socket
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from operating_models.common.compiled import CACHE_VARIABLE, cache_folder
from operating_models.common.errors import InputError, RunStoppedError

_OBJECT_STORE_BYTES = 256 * 2**20
# One for the process, since Ray remembers the first that it sees.
_TOKEN = secrets.token_hex(32)
_UV_SETTING = "RAY_ENABLE_UV_RUN_RUNTIME_ENV"
_ONE_THREAD = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)
_UNUSED_SERVICES = ("start_api_server", "start_monitor", "start_log_monitor")


def private_environment(home: Path, *, loopback: bool = True) -> dict[str, str]:
    """The variables for any process that starts Ray. `home` must be a folder of our own.

    Ray asks cloud metadata addresses where it is, even with usage statistics off, unless the home
    folder holds a bootstrap file.
    """
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    return {
        "RAY_USAGE_STATS_ENABLED": "0",
        **({"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"} if loopback else {}),
        "HOME": str(home),
        "USERPROFILE": str(home),
        # What workers would otherwise look for under the real home folder.
        CACHE_VARIABLE: str(cache_folder().resolve()),
        "PYTHONUSERBASE": site.getuserbase(),
        **dict.fromkeys(_ONE_THREAD, "1"),
    }


@contextmanager
def _variables(values: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


class RayStartError(RunStoppedError):
    """A private cluster could not be started."""


def check_address(address: str | None) -> None:
    """Before anything is contacted."""
    meant = os.environ.get("RAY_ADDRESS", address) if address == "auto" else address
    if meant and "://" in meant:
        where = f"`address` {address}" if meant == address else f"RAY_ADDRESS={meant}"
        raise InputError(
            f"{where}: the URL of Ray Client or of the dashboard cannot be used. Run this command "
            "on a machine of the cluster, with the cluster's own address: the HOST:PORT that "
            "`ray start --head` printed, usually with port 6379."
        )


@contextmanager
def ray_session(workers: int, address: str | None) -> Iterator[Any]:
    """The `ray` module, on a new private cluster or on the one at `address`. A session that the
    caller has already opened is used as it is, and left open."""
    check_address(address)
    if address == "local":  # Ray's word for a new cluster, which must be as private as any other.
        address = None
    with ExitStack() as stack:
        try:
            ray = _start(workers, address, stack)
        except Exception as error:
            if address is not None:
                raise
            raise RayStartError(f"Ray could not start ({_reason(error)}).") from error
        yield ray


def _start(workers: int, address: str | None, stack: ExitStack) -> Any:
    """`stack` undoes it, even if it gets only part of the way."""
    loopback = address is None or address.rpartition(":")[0] in ("127.0.0.1", "localhost", "[::1]")
    home = stack.enter_context(
        tempfile.TemporaryDirectory(prefix="mse-", ignore_cleanup_errors=True)
    )
    values = private_environment(Path(home), loopback=loopback)
    token = Path.home() / ".ray" / "auth_token"
    if address is None:
        # Ray would make this token itself, and say so on the terminal.
        values["RAY_AUTH_TOKEN"] = _TOKEN
        # Under `uv run`, Ray would pack the working folder and build each worker's environment.
        values[_UV_SETTING] = "0"
    elif token.is_file() and not {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"} & os.environ.keys():
        values["RAY_AUTH_TOKEN_PATH"] = str(token)
    with _variables(values):
        import ray

        if not ray.is_initialized():
            stack.callback(_stop, ray)
            _reread_settings(loopback)
            _connect(ray, workers, address)
    return ray


def _stop(ray: Any) -> None:
    """No failure here may cost a finished run its report, or hide why a run stopped."""
    try:
        ray.shutdown()
    except Exception as error:
        logging.getLogger("crab_mse").warning(
            "Ray did not stop cleanly (%s). No result is affected.", _reason(error)
        )
        # On Windows, asking its processes to stop needs a console, and killing them does not.
        with suppress(Exception):
            ray._private.worker._global_node.kill_all_processes(
                check_alive=False, allow_graceful=False
            )
        with suppress(Exception):
            ray.shutdown()


def _reason(error: Exception) -> str:
    return str(error).strip().partition("\n")[0] or type(error).__name__


def _reread_settings(loopback: bool) -> None:
    """Ray reads these when it is imported, which a script or an earlier run may have done. Its own
    processes read the variables."""
    constants: Any = sys.modules.get("ray._private.ray_constants")
    if constants is not None:
        constants.ENABLE_RAY_CLUSTER = not loopback and constants.env_bool(
            constants.ENABLE_RAY_CLUSTERS_ENV_VAR, not constants.IS_WINDOWS_OR_OSX
        )
        setattr(constants, _UV_SETTING, constants.env_bool(_UV_SETTING, True))


@contextmanager
def _without_unused_services() -> Iterator[None]:
    """`ray.init` cannot be told to leave out the server of usage statistics, the autoscaler or the
    forwarder of logs. A private cluster uses none, and they take half of its time to start."""
    node = getattr(sys.modules.get("ray._private.node"), "Node", None)
    with ExitStack() as stack:
        for name in _UNUSED_SERVICES:
            if start := getattr(node, name, None):
                stack.callback(setattr, node, name, start)
                setattr(node, name, lambda *_, **__: None)
        yield


def _connect(ray: Any, workers: int, address: str | None) -> None:
    quiet = {"logging_level": "error", "log_to_driver": False}
    if address is None:
        with _without_unused_services():
            ray.init(
                address="local",
                include_dashboard=False,
                num_gpus=0,
                num_cpus=workers,
                object_store_memory=_OBJECT_STORE_BYTES,
                **quiet,
            )
        return
    advice = (
        "Give HOST:PORT of a running Ray head, from a machine of that cluster, with its token set."
    )
    try:
        if address != "auto":
            # Ray itself would go on trying for many minutes.
            host, _, port = address.rpartition(":")
            socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
        ray.init(address=address, **quiet)
    except (OSError, ValueError, OverflowError, RuntimeError, ray.exceptions.RayError) as error:
        if "version mismatch" in str(error).lower():
            raise InputError(
                f"`address` {address}: every node needs the same version of Ray, and of Python "
                f"down to its last number. Install the same everywhere.\n{str(error).strip()}"
            ) from None
        raise InputError(
            f"`address` {address}: cannot connect ({_reason(error)}). {advice}"
        ) from None
