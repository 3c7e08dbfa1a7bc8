"""One description of each setting, from which its flag, its field in a form and its check are made.

A setting is a field of a dataclass whose type is `Annotated` with an `About`.
"""

import math
import sys
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from napari_gmfusion.errors import InputError


@dataclass(frozen=True)
class Range:
    """The numbers that a setting takes, ends included."""

    low: float
    high: float
    words: str

    def __contains__(self, number: float) -> bool:
        return self.low <= number <= self.high


COUNT = Range(1, 2**31 - 1, "a whole number from 1")
SEED = Range(0, 2**63 - 1, "a whole number from 0")
LENGTH = Range(sys.float_info.min, sys.float_info.max, "a number above zero")
SHARE = Range(0, 1, "a number from 0 to 1")
SECONDS = Range(0, math.inf, "a number of seconds")
NUMBER = Range(-math.inf, math.inf, "a number")


@dataclass(frozen=True, eq=False)
class About:
    """What a user is told of a setting, and what it takes."""

    label: str
    """Beside its field in a form."""
    help: str
    """A phrase for `--help`, and for the field's tooltip."""
    metavar: str = ""
    """A word for each value that the flag takes."""
    within: Range = NUMBER
    choices: Sequence[str] | Mapping[str, str] = ()
    """The values, perhaps each with its words in a form. A `Literal` type gives them too."""
    flag: str = ""
    """If it is not the field's name with dashes."""


@dataclass(frozen=True, eq=False)
class Parameter:
    """A setting: what its dataclass and its `About` say together."""

    name: str
    about: About
    default: Any
    kind: Any
    """The type of one value, `list` for any number of names, or `dict` for values by key."""
    size: int
    """How many values it takes at once, as the three sides of a voxel."""
    choices: Mapping[str, str]

    @property
    def flag(self) -> str:
        return self.about.flag or f"--{self.name.replace('_', '-')}"

    def check(self, value: Any) -> None:
        """Refuse a value that is not among the choices, or is out of range."""
        if value is None and self.default is None:
            return
        if self.kind is dict:
            if unknown := sorted(set(value) - set(self.choices)):
                known = ", ".join(self.choices)
                raise InputError(f"{self.flag} knows no '{unknown[0]}', only {known}")
        elif self.choices and value not in self.choices:
            known = ", ".join(map(repr, self.choices))
            raise InputError(f"{self.flag} must be one of {known}, not {value!r}")
        elif self.kind in (int, float) and self.about.within is not NUMBER:
            values, within = value if self.size > 1 else [value], self.about.within
            if len(values) != self.size or not all(one in within for one in values):
                each = f" for each of {self.about.metavar}" * (self.size > 1)
                raise InputError(f"{self.flag} takes {within.words}{each}")


@cache
def parameters(options: Any) -> dict[str, Parameter]:
    """The described fields of a dataclass, by name."""
    hints, found = get_type_hints(options, include_extras=True), {}
    for field in fields(options):
        for about in getattr(hints[field.name], "__metadata__", ()):
            kind, size, literals = _shape(get_args(hints[field.name])[0])
            choices = about.choices or literals
            titled = choices if isinstance(choices, Mapping) else {c: c for c in choices}
            found[field.name] = Parameter(field.name, about, field.default, kind, size, titled)
    return found


def check(options: Any, names: Collection[str] | None = None) -> None:
    """Refuse bad values in a described dataclass, or in some of its fields."""
    for name, parameter in parameters(options.__class__).items():
        if names is None or name in names:
            parameter.check(getattr(options, name))


def _shape(hint: Any) -> tuple[Any, int, tuple[str, ...]]:
    """A type's kind and size, and its values if it lists them."""
    if get_origin(hint) in (Union, UnionType):
        hint = next(member for member in get_args(hint) if member is not NoneType)
    origin, members = get_origin(hint), get_args(hint)
    if origin is Literal:
        return str, 1, members
    if origin is Mapping:
        return dict, 1, ()
    if origin is tuple:
        return (list, 1, ()) if members[-1] is ... else (members[0], len(members), ())
    return hint, 1, ()
