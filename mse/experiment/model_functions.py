"""Users' functions in the tables of a model."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from operating_models.common.errors import InputError, choices
from operating_models.simulation.user_functions import PROCESSES
from operating_models.user_code.user_code import UserCode, is_users_code, option_names


def spelt_out(model: Any) -> Any:
    """`recruitment = f` is short for `recruitment.function = f`, and so is `recruitment.kind = f`,
    as a procedure has it."""

    def table(given: Any) -> Any:
        if _holds_functions(given):
            return {"function": given}
        if isinstance(given, Mapping) and "function" not in given:
            return {
                "function" if key == "kind" and _holds_functions(value) else key: value
                for key, value in given.items()
            }
        return given

    if not isinstance(model, Mapping):
        return model
    return {key: table(value) if key in PROCESSES else value for key, value in model.items()}


def _holds_functions(value: Any) -> bool:
    return any(map(is_users_code, value if isinstance(value, list) else [value]))


def with_code(model: Any, where: str, folder: Path, mistakes: list[str]) -> Any:
    """The model's table, with each function found, and its arguments checked."""
    for name in PROCESSES if isinstance(model, Mapping) else ():
        if not isinstance(table := model.get(name), Mapping):
            continue
        function, arguments = table.get("function"), table.get("arguments", {})
        if function is None and arguments:
            mistakes.append(f"{where}.{name}.arguments: there is no function to give them to.")
        if not is_users_code(function):
            continue
        try:
            code = UserCode.of(function, folder)
        except InputError as error:
            mistakes.append(f"{where}.{name}: {error}")
            code = None
        if code and isinstance(arguments, Mapping):
            mistakes += _about_arguments(code, arguments, f"{where}.{name}.arguments")
            code = code.given(arguments)
        model = {**model, name: {**table, "function": code}}
    return model


def _about_arguments(code: UserCode, given: Mapping[str, Any], where: str) -> list[str]:
    taken, required = option_names(code.load()) or (list(given), [])
    return [
        f"{where}.{key}: {code.label} takes no such argument. {choices(str(key), taken)}"
        for key in given
        if key not in taken
    ] + [f"{where}.{key}: {code.label} requires it." for key in required if key not in given]
