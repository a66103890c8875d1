"""No command drops a value because its option came twice."""

from collections import Counter
from typing import Any

from typer.core import TyperCommand, TyperOption

from operating_models.common.errors import InputError


class CommandWithoutRepeats(TyperCommand):
    """Options that hold lists may be repeated. The parser would keep only the last of any other."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _, _, given = self.make_parser(ctx).parse_args(args=list(args))
        for option, count in Counter(given).items():
            single = isinstance(option, TyperOption) and not (option.multiple or option.is_flag)
            if single and count > 1:
                raise InputError(f"{option.opts[0]} is given {count} times. Give it once.")
        return super().parse_args(ctx, args)


def pair(text: str, option: str) -> tuple[str, str]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise InputError(f'{option} "{text}" needs an equals sign, as in name=value.')
    return name, value


def pairs(texts: list[str] | None, option: str) -> dict[str, str]:
    """The values of a repeated NAME=VALUE option, by name."""
    found: dict[str, str] = {}
    for name, value in (pair(text, option) for text in texts or ()):
        if found.setdefault(name, value) != value:
            raise InputError(
                f'{option} gives {name} twice, as "{found[name]}" and "{value}". Give it once.'
            )
    return found


def joined(periods: list[str] | None) -> str | None:
    return ",".join(periods) if periods else None
