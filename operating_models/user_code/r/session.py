"""The Rscript of this process: finding it, starting it, talking to it and ending it."""

import atexit
import os
import re
import secrets
import shutil
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

from operating_models.common.errors import InputError
from operating_models.user_code.r.messages import Items, from_letters, to_letters

_HERE = Path(__file__).parent
_IDLE_SECONDS = 1.0
_SECONDS_TO_END = 2.0

# Ctrl-C is for this process alone, which then ends the others.
_APART: dict[str, Any]
if sys.platform == "win32":
    _APART = {"creationflags": subprocess.CREATE_NO_WINDOW}
else:
    _APART = {"start_new_session": True}


class RStoppedError(InputError):
    """R ended while an answer was awaited."""


def find_rscript() -> str:
    """That of R_HOME, which R sets for a Python inside it; or on the PATH; or the latest where
    Windows installs R, which it does not put on the PATH."""
    home = os.environ.get("R_HOME")
    folders = [Path(home, "bin"), Path(home, "bin", "x64")] if home else []
    installed = [
        folder
        for variable, below in (("PROGRAMFILES", "R"), ("LOCALAPPDATA", "Programs/R"))
        if variable in os.environ
        for folder in Path(os.environ[variable], below).glob("R-*/bin")
    ]
    installed.sort(key=lambda one: [*map(int, re.findall(r"\d+", one.parent.name))], reverse=True)
    for folder in (*folders, None, *installed):
        if found := shutil.which("Rscript", path=folder):
            return str(Path(found).absolute())
    raise InputError(
        "a rule in R needs R, and Rscript was not found. Install R on every machine that runs the "
        "rule, and put Rscript on the PATH or set R_HOME to R's folder."
    )


class Session:
    """One running R. It ends when told to, when it has no user, or when this process dies."""

    def __init__(self) -> None:
        self.users: WeakValueDictionary[str, object] = WeakValueDictionary()
        """By name, those whose state R holds."""
        self.lock = threading.RLock()
        self.stopped = threading.Event()
        self._mark = secrets.token_hex(16)
        self._printed: deque[str] = deque(maxlen=5)
        self._guard: subprocess.Popen[bytes] | None = None
        self._is_busy, self._was_used = True, True
        rscript = find_rscript()
        try:
            self._r = subprocess.Popen(
                # Named from its own folder, since R on Windows may garble accents in arguments.
                [rscript, "--no-init-file", "server.R", self._mark],
                cwd=_HERE,
                # R CMD check names a start-up file there, which only its own R can find.
                env={name: value for name, value in os.environ.items() if name != "R_TESTS"},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                **_APART,
            )
        except OSError as error:
            raise InputError(f"{rscript} could not be started ({error.strerror}).") from None
        with self._exchange():
            (pid,), (temporary,) = self._receive()
            # On Windows, Rscript starts R as another process. Elsewhere it leads R's group.
            target = pid if sys.platform == "win32" else self._r.pid
            self._guard = subprocess.Popen(
                [sys.executable, "-I", "-S", str(_HERE / "guard.py"), str(target), temporary],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                **_APART,
            )
        threading.Thread(target=self._stop_when_idle, daemon=True).start()

    def ask(
        self, command: str, *arguments: object, serve: Callable[..., object] | None = None
    ) -> tuple[bool, Any]:
        """Whether it was done, and its result or why not. Meanwhile `serve` answers R's queries."""
        with self._exchange():
            self._send(Items([command, *arguments]))
            while True:
                (kind,), content = self._receive()
                if kind != "query":
                    return kind == "done", content
                assert serve
                self._send(serve(*content))

    @contextmanager
    def _exchange(self) -> Iterator[None]:
        """One that is cut short leaves the two sides out of step, so it ends R."""
        with self.lock:
            self._is_busy = self._was_used = True
            try:
                yield
            except BaseException:
                self.stop()
                raise
            self._is_busy = False

    def _send(self, value: object) -> None:
        assert self._r.stdin
        if self.stopped.is_set():
            raise RStoppedError("R was stopped")
        with suppress(OSError):  # If R has ended, its last words are still to be read.
            self._r.stdin.write(to_letters(value))
            self._r.stdin.flush()

    def _receive(self) -> Any:
        """Whatever does not follow the mark is the user's own printing, and is passed on."""
        assert self._r.stdout
        while line := self._r.stdout.readline():
            printed, mark, letters = line.partition(self._mark.encode())
            if text := printed.decode(errors="replace").rstrip():
                self._printed.append(text)
                print(text, file=sys.stderr)
            if mark:
                return from_letters(letters.rstrip())
        last = "".join(f"\n  {text}" for text in self._printed)
        raise RStoppedError("R ended unexpectedly" + (f", after printing:{last}" if last else "."))

    def _stop_when_idle(self) -> None:
        """For a worker that outlasts its run, and for a rule that was only read."""
        while not self.stopped.wait(_IDLE_SECONDS):
            with self.lock:
                if not self._was_used and not self.users:
                    self.stop()
                self._was_used = False

    def stop(self) -> None:
        if self.stopped.is_set():
            self._r.wait()
            return
        self.stopped.set()
        assert self._r.stdin and self._r.stdout
        if not self._is_busy:  # Left to end by itself, R flushes the files that a rule has open.
            with suppress(OSError, subprocess.TimeoutExpired):
                self._r.stdin.close()
                self._r.wait(_SECONDS_TO_END)
        if self._guard:
            if self._r.returncode is not None:
                self._guard.kill()
            self._guard.communicate()
        self._r.kill()
        self._r.wait()
        for pipe in (self._r.stdin, self._r.stdout):
            with suppress(OSError):
                pipe.close()


_sessions: dict[int, Session] = {}
"""By thread, so that the end of one thread's run does not stop another's."""


@contextmanager
def running_r() -> Iterator[Session]:
    """It is started if need be, and does not stop for idleness within the block."""
    thread = threading.get_ident()
    if session := _sessions.get(thread):
        with session.lock:
            if not session.stopped.is_set():
                yield session
                return
    session = _sessions[thread] = Session()
    with session.lock:
        yield session


def stop_r() -> None:
    if session := _sessions.pop(threading.get_ident(), None):
        session.stop()


@atexit.register
def _stop_all() -> None:
    for session in list(_sessions.values()):
        session.stop()
