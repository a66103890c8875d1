"""Our own errors: one for bad input, and one for a run that was stopped."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """A file, option or rule is wrong. The message says where, why and what to do.

    Like any note, it names an argument as Python has it, in backticks: `out`, `overwrite=True`,
    `start="control"`. The command line shows that as its flag."""


class RunStoppedError(RuntimeError):
    """Something other than its input stopped a run."""


@contextmanager
def located(where: str) -> Iterator[None]:
    """Put the place (a file, a key) in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from error.__cause__


def as_arguments(values: Mapping[str, object]) -> str:
    """For a message that suggests these arguments, whose values hold the user's own text."""
    return "`" + ", ".join(f"{name}={value!r}" for name, value in values.items()) + "`"


def choices(wrong: str, allowed: Iterable[str]) -> str:
    """The nearest allowed word, if any is near, and then all of them."""
    words = list(allowed)
    near = get_close_matches(wrong.lower(), words, n=1)
    hint = f'Did you mean "{near[0]}"? ' if near else ""
    return f"{hint}Allowed: {', '.join(words)}."
