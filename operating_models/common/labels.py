"""What a report calls a model or a procedure."""

from typing import Annotated

from pydantic import AfterValidator


def _on_one_line(text: str) -> str:
    if not text.strip() or len(text) > 200 or any(ord(c) < 32 or ord(c) == 127 for c in text):
        raise ValueError("use 1 to 200 characters on one line.")
    return text.strip()


Label = Annotated[str, AfterValidator(_on_one_line)]
