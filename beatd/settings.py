"""How a group of settings declares and checks its values."""

import difflib
import math
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any, Literal, TypeVar, get_args, get_origin

_Value = TypeVar("_Value")


class SettingError(ValueError):
    """A setting has a value that beatd cannot use."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"{key}: {problem}")
        self.key = key
        self.problem = problem


def bounded(default: _Value, low: float, high: float) -> _Value:
    """Declare a number that must lie in `low..high`."""
    return field(default=default, metadata={"limits": (low, high)})


def suggestion(word: str, known: Iterable[str]) -> str:
    """Name the nearest right spelling, or all of them when none is near."""
    choices = list(known)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(choices)}"


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Base of every settings group: checks numbers, switches, text and choices when built.

    Modules that subclass it must not postpone annotations, since the checks read them.
    """

    def __post_init__(self) -> None:
        for spec in fields(self):
            problem = _problem(getattr(self, spec.name), spec.type, spec.metadata.get("limits"))
            if problem:
                raise SettingError(spec.name, problem)


def _problem(value: Any, kind: Any, limits: tuple[float, float] | None) -> str | None:
    if get_origin(kind) is Literal and value not in get_args(kind):
        return f"unknown value {value!r}; {suggestion(str(value), get_args(kind))}"
    if kind is bool and not isinstance(value, bool):
        return f"must be true or false, not {value!r}"
    if kind is str and not isinstance(value, str):
        return f"must be text in quotes, not {value!r}"
    if kind in (int, float):
        if isinstance(value, bool) or not isinstance(value, (int, kind)):
            return f"must be a {'whole ' if kind is int else ''}number, not {value!r}"
        if isinstance(value, float) and not math.isfinite(value):
            return f"must be a finite number, not {value!r}"
        if limits and not limits[0] <= value <= limits[1]:
            return f"must be between {limits[0]:g} and {limits[1]:g}, not {value!r}"
    return None
