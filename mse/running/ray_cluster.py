"""Starting Ray so that it listens on loopback only, and calls no address off this machine."""

import os
import secrets
import site
import socket
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from operating_models.common.compiled import CACHE_VARIABLE, cache_folder
from operating_models.common.errors import InputError

_OBJECT_STORE_BYTES = 256 * 2**20
# One for the process, since Ray remembers the first that it sees.
_TOKEN = secrets.token_hex(32)
_ONE_THREAD = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)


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


@contextmanager
def ray_session(workers: int, address: str | None) -> Iterator[Any]:
    """The `ray` module, on a new private cluster or on the one at `address`. A session that the
    caller has already opened is used as it is, and left open."""
    if address == "local":  # Ray's word for a new cluster, which must be as private as any other.
        address = None
    loopback = address is None or address.rpartition(":")[0] in ("127.0.0.1", "localhost", "[::1]")
    with tempfile.TemporaryDirectory(prefix="mse-", ignore_cleanup_errors=True) as home:
        values = private_environment(Path(home), loopback=loopback)
        token = Path.home() / ".ray" / "auth_token"
        if address is None:
            # Ray would make this token itself, and say so on the terminal.
            values["RAY_AUTH_TOKEN"] = _TOKEN
        elif token.is_file() and not {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"} & os.environ.keys():
            values["RAY_AUTH_TOKEN_PATH"] = str(token)
        with _variables(values):
            import ray

            ours = not ray.is_initialized()
            try:
                if ours:
                    _hold_to_loopback(loopback)
                    _connect(ray, workers, address)
            except BaseException:
                ray.shutdown()
                raise
        try:
            yield ray
        finally:
            if ours:
                ray.shutdown()


def _hold_to_loopback(loopback: bool) -> None:
    """Ray reads this setting when it is imported, which a script or an earlier run may have done.
    Its own processes read the variable."""
    constants: Any = sys.modules.get("ray._private.ray_constants")
    if constants is not None:
        constants.ENABLE_RAY_CLUSTER = not loopback and constants.env_bool(
            constants.ENABLE_RAY_CLUSTERS_ENV_VAR, not constants.IS_WINDOWS_OR_OSX
        )


def _connect(ray: Any, workers: int, address: str | None) -> None:
    quiet = {"logging_level": "error", "log_to_driver": False}
    if address is None:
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
                f"--address {address}: every node needs the same version of Ray, and of Python "
                f"down to its last number. Install the same everywhere.\n{str(error).strip()}"
            ) from None
        reason = str(error).partition("\n")[0] or type(error).__name__
        raise InputError(f"--address {address}: cannot connect ({reason}). {advice}") from None
