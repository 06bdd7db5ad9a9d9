"""Text with `{field}` gaps, for OSC addresses and strings. It looks up names and runs nothing."""

import re
import string
from collections.abc import Mapping
from typing import NamedTuple

from beatd.settings import suggestion

Value = int | float | str
Fields = Mapping[str, Value]

MAX_TEMPLATE_CHARS = 200
_NUMBER_FORMAT = re.compile(r"(0[1-9])?(d|\.[0-6]f)")


class TemplateError(ValueError):
    """A template cannot be used."""


class _Gap(NamedTuple):
    name: str
    number_format: str

    def fill(self, value: Value) -> str:
        if self.number_format.endswith("d"):
            return format(round(float(value)), self.number_format)
        if isinstance(value, float) and not self.number_format:
            return f"{value:.6f}".rstrip("0").rstrip(".")
        return format(value, self.number_format)


class Template:
    """A checked template. `examples` holds a value of the right kind for each allowed field."""

    def __init__(self, text: str, examples: Fields) -> None:
        if len(text) > MAX_TEMPLATE_CHARS:
            raise TemplateError(f"is longer than {MAX_TEMPLATE_CHARS} characters")
        if not text.isprintable():
            raise TemplateError(f"{text!r} holds a character that cannot be printed")
        try:
            pieces = list(string.Formatter().parse(text))
        except ValueError:
            raise TemplateError(
                f"{text!r} has an unmatched brace; write {{{{ or }}}} for a brace itself"
            ) from None
        self._parts: list[str | _Gap] = []
        for literal, name, number_format, conversion in pieces:
            if literal:
                self._parts.append(literal)
            if conversion:
                raise TemplateError(f"{text!r} has a '!' in a field; write {{name}}")
            if name is not None:
                self._parts.append(_checked(_Gap(name, number_format or ""), examples))

    @property
    def lone_field(self) -> str | None:
        """The field's name, if the template is one `{field}` and nothing else."""
        match self._parts:
            case [_Gap(name, "")]:
                return name
        return None

    def render(self, fields: Fields) -> str:
        """Fill the gaps. What goes into a gap is never read as a template."""
        return "".join(
            [
                part if isinstance(part, str) else part.fill(fields[part.name])
                for part in self._parts
            ]
        )


def _checked(gap: _Gap, examples: Fields) -> _Gap:
    if gap.name not in examples:
        raise TemplateError(f"unknown field {gap.name!r}; {suggestion(gap.name, examples)}")
    if gap.number_format and isinstance(examples[gap.name], str):
        raise TemplateError(f"the field {gap.name!r} is text and takes no format")
    if gap.number_format and not _NUMBER_FORMAT.fullmatch(gap.number_format):
        raise TemplateError(f"unknown format {gap.number_format!r}; write one like .2f, d or 03d")
    return gap
