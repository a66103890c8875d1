"""Finding parameters and series by the names that a user gives."""

import re
from collections.abc import Sequence

from operating_models.common.errors import InputError


def matching(pattern: str, names: Sequence[str], key: str) -> list[int]:
    """Where `names` match a pattern in which * is anything. No match is an error."""
    expression = re.compile(".*".join(map(re.escape, re.split(r"\*+", pattern))), re.IGNORECASE)
    found = [at for at, name in enumerate(names) if name and expression.fullmatch(name)]
    if not found:
        kinds = dict.fromkeys(re.sub(r"\.[\d.]+$", ".*", name) for name in names if name)
        raise InputError(f'{key}: nothing is called "{pattern}". There are: {", ".join(kinds)}.')
    return found
