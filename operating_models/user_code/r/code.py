"""A user's R function, with all that its file leaves in R's workspace."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from operating_models.common.errors import InputError, choices, located
from operating_models.files.text import decode, read_bytes
from operating_models.user_code import fingerprints
from operating_models.user_code.r.messages import serialized
from operating_models.user_code.r.session import running_r, stop_r
from operating_models.user_code.user_code import UserCode


@dataclass(frozen=True)
class RCode(UserCode):
    """The file is run only where it is read. Workers get what it made, so they need neither it nor
    the files that it read."""

    workspace: bytes = field(default=b"", repr=False)
    arguments: tuple[str, ...] = ()
    """Those after the data."""
    required: tuple[str, ...] = ()

    @classmethod
    def of(cls, reference: Any, folder: Path) -> "RCode":
        file, _, name = reference.rpartition(":")
        path = (folder / file).absolute()
        source = decode(read_bytes(path))
        with located(path.name), running_r() as r:
            is_done, found = r.ask("read", source, path.parent, name)
        if not is_done:
            stop_r()
            raise InputError(f"{path.name} failed when it was run: {found[1][0]}")
        functions, about = found
        if about is None:
            stop_r()
            raise InputError(f'{path.name} has no function "{name}". {choices(name, functions)}')
        workspace, identity, arguments, required, readers, unsendable = about
        label = f"{path.name}:{name}"
        if unsendable:
            stop_r()
            raise InputError(
                f"{label} cannot be sent to workers, as {unsendable[0]} holds a connection or "
                "compiled code. Make that inside the rule, and keep it in data$memory."
            )
        return cls(
            label,
            fingerprints.of_content(identity, readers),
            path=str(path),
            workspace=workspace,
            arguments=tuple(arguments),
            required=tuple(required),
        )

    def option_names(self) -> tuple[list[str], list[str]] | None:
        return None if "..." in self.arguments else ([*self.arguments], [*self.required])

    def refusal(self, option: object) -> str | None:
        try:
            serialized(option)
        except TypeError as error:
            return f"{error}. Use numbers, text, lists and arrays."
        return None

    def load(self) -> Callable[..., Any]:
        raise TypeError(f"{self.label} can be called only in R")
