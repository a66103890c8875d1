"""Where results go: a local folder, an fsspec URL, or memory."""

import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from mse.results.files import locate, patiently, replacing, write_together, write_whole
from mse.results.memory import memory_bytes
from operating_models.common.errors import InputError

__all__ = ["STORE", "Folder", "LocalFolder", "RemoteFolder", "replacing", "write_whole"]

STORE = "results.zarr"
_LOCK = ".results.lock"
_IN_A_BUCKET = re.compile(r"(\w+::)*(s3a?|gc?s|az|abfss?|oss)://", re.I)


class Folder:
    """Names are relative, with forward slashes. This base keeps its files in memory."""

    def __init__(self) -> None:
        self._contents: dict[str, bytes] = {}

    @staticmethod
    def at(location: str | os.PathLike[str] | None) -> "Folder":
        if location is None:
            return Folder()
        text = re.sub(rf"(?<![^/\\]){re.escape(STORE)}[/\\]?$", "", os.fspath(location)) or "."
        place = locate(text)
        if isinstance(place, str):
            return RemoteFolder(place)
        # Earlier releases took a URL's escapes as they stood, and their stores must still open.
        literal = Path(text.removeprefix("file://"))
        if (literal / STORE).is_dir() and not (place / STORE).exists():
            place = literal
        return LocalFolder(place)

    def __str__(self) -> str:
        return "memory"

    def listing(self, name: str = "") -> list[str]:
        prefix = f"{name}/" if name else ""
        inside = (key.removeprefix(prefix) for key in self._contents if key.startswith(prefix))
        return list({key.partition("/")[0] for key in inside})

    def read(self, name: str) -> bytes | None:
        """None if there is no such file."""
        return self._contents.get(name)

    def create(self, name: str, content: bytes) -> None:
        """Write a file that nothing relies on yet, and that may therefore be left half written."""
        self._contents[name] = content

    def write(self, name: str, content: bytes) -> None:
        """Write a file whole or not at all."""
        self.create(name, content)

    def write_all(self, contents: Mapping[str, bytes], stale: Collection[str] = ()) -> None:
        """Write the files of one result, and remove the `stale` ones of an earlier result. A
        failure leaves no new file, which would be in the way of a second try."""
        new = [name for name in contents if self.read(name) is None]
        try:
            for name, content in contents.items():
                self.write(name, content)
        except BaseException:
            for name in new:
                with suppress(OSError):
                    self.remove(name)
            raise
        for name in stale:
            self.remove(name)

    def remove(self, name: str) -> None:
        self._contents.pop(name, None)

    def remove_if_empty(self, name: str) -> None:
        """Only local folders outlast their files."""

    def require_space(self, needed: int) -> None:
        """Refuse a job that cannot fit, where that can be known."""
        if 0 < (memory := memory_bytes()) < needed:
            raise InputError(
                f"these results need up to {needed / 1e9:,.2f} GB, and this machine has "
                f"{memory / 1e9:,.2f} GB of memory. Use fewer replicates, or give `mse.run` a "
                "folder to keep them in, with out=."
            )

    @contextmanager
    def locked(self) -> Iterator[None]:
        yield

    @contextmanager
    def _holding(self, path: Path) -> Iterator[None]:
        """The system frees the lock when its process ends, however it ends."""
        from filelock import FileLock, Timeout

        lock = FileLock(path)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            raise InputError(
                f"{self}: another run is using this folder. Wait for it, or choose another `out`."
            ) from None
        try:
            yield
        finally:
            lock.release()


class LocalFolder(Folder):
    def __init__(self, path: Path) -> None:
        if any(
            place.exists() and not place.is_dir() for place in (path / STORE, path, *path.parents)
        ):
            raise InputError(
                f"{path}: a file is in the way. Name a folder of results, such as results/NAME."
            )
        self.path = path

    def __str__(self) -> str:
        return str(self.path)

    def listing(self, name: str = "") -> list[str]:
        return (
            [entry.name for entry in (self.path / name).iterdir()]
            if (self.path / name).is_dir()
            else []
        )

    def read(self, name: str) -> bytes | None:
        try:
            return patiently((self.path / name).read_bytes, self.path / name)
        except (FileNotFoundError, NotADirectoryError):
            return None

    def create(self, name: str, content: bytes) -> None:
        path = self.path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        patiently(lambda: path.write_bytes(content), path)

    def write(self, name: str, content: bytes) -> None:
        if self.read(name) != content:
            write_whole(self.path / name, content)

    def write_all(self, contents: Mapping[str, bytes], stale: Collection[str] = ()) -> None:
        paths = {self.path / name: content for name, content in contents.items()}
        write_together(
            {path: content for path, content in paths.items() if not _holds(path, content)},
            [self.path / name for name in stale],
        )

    def remove(self, name: str) -> None:
        patiently(lambda: (self.path / name).unlink(missing_ok=True), self.path / name)

    def remove_if_empty(self, name: str) -> None:
        with suppress(OSError):
            (self.path / name).rmdir()

    def require_space(self, needed: int) -> None:
        if needed > (free := shutil.disk_usage(self.path).free):
            raise InputError(
                f"{self}: this job needs up to {needed / 1e9:,.2f} GB, and {free / 1e9:,.2f} GB "
                "is free. Use fewer replicates, or another `out`."
            )

    @contextmanager
    def locked(self) -> Iterator[None]:
        made = [place for place in (self.path, *self.path.parents) if not place.exists()]
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"{self}: this folder cannot be made ({error.strerror}). Choose another."
            ) from None
        try:
            with self._holding(self.path / _LOCK):
                yield
        finally:
            # A run that was refused leaves no folder behind.
            if made and set(self.listing()) <= {_LOCK}:
                with suppress(OSError):
                    self.remove(_LOCK)
                    for place in made:
                        place.rmdir()


def _holds(path: Path, content: bytes) -> bool:
    try:
        return path.read_bytes() == content
    except OSError:
        return False


class RemoteFolder(Folder):
    def __init__(self, url: str) -> None:
        import fsspec

        self.url = url.rstrip("/")
        try:
            self.files, self.root = fsspec.core.url_to_fs(self.url)
        except (ImportError, ValueError) as error:
            raise InputError(
                f"{url}: {error}. Install the fsspec package for this protocol, or name a folder."
            ) from None
        self._in_bucket = bool(_IN_A_BUCKET.match(self.url))
        if self._in_bucket:
            self._require_bucket(self.root.lstrip("/").partition("/")[0])

    def _require_bucket(self, bucket: str) -> None:
        try:
            self.files.info(bucket)
        except FileNotFoundError:
            raise InputError(
                f'{self.url}: there is no bucket "{bucket}". Check its spelling, or create it.'
            ) from None
        except PermissionError:
            pass  # An account may be allowed only its own part of a bucket.

    def __str__(self) -> str:
        return self.url

    def make_parents(self, path: str) -> None:
        """Not in a bucket, which has no folders: there fsspec would create the bucket itself."""
        if not self._in_bucket:
            self.files.makedirs(path.rpartition("/")[0], exist_ok=True)

    def require_space(self, needed: int) -> None:
        """Its size is unknown."""

    def listing(self, name: str = "") -> list[str]:
        self.files.invalidate_cache()
        place = f"{self.root}/{name}".rstrip("/")
        entries = self.files.ls(place, detail=False) if self.files.exists(place) else []
        return [entry.rstrip("/").rpartition("/")[2] for entry in entries]

    def read(self, name: str) -> bytes | None:
        try:
            return bytes(self.files.cat_file(f"{self.root}/{name}"))
        except FileNotFoundError:
            return None

    def write(self, name: str, content: bytes) -> None:
        if self.read(name) != content:
            self.create(name, content)

    def create(self, name: str, content: bytes) -> None:
        self.make_parents(f"{self.root}/{name}")
        self.files.pipe_file(f"{self.root}/{name}", content)

    def remove(self, name: str) -> None:
        with suppress(FileNotFoundError):
            self.files.rm_file(f"{self.root}/{name}")

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Object stores have no locks, so this stops only a second run on the same machine."""
        digest = hashlib.sha256(self.url.encode()).hexdigest()[:24]
        with self._holding(Path(tempfile.gettempdir()) / f"crab-mse-{digest}.lock"):
            yield
