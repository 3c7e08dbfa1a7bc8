"""The API reference is made from docstrings, so each must explain all that its name takes."""

import dataclasses
import inspect
import re
from enum import Enum
from pathlib import Path
from pkgutil import resolve_name

import pytest

API = Path(__file__).with_name("api.txt").read_text().splitlines()


def unexplained(found, called):
    """The arguments with no line under `Args:` or `Attributes:`, and no string under the field."""
    texts = [inspect.getdoc(found) or ""]
    if inspect.isclass(found):
        texts.append(inspect.getdoc(found.__init__) or "")
    explained = re.findall(r"^ {4}\**(\w+)(?: \(.*\))?: +\S", "\n".join(texts), re.MULTILINE)
    for owner in filter(dataclasses.is_dataclass, getattr(found, "__mro__", ())):
        field = r'^ {4}(\w+): .*\n(?: {8}.*\n| {4}[\])].*\n)* {4}"""'
        explained += re.findall(field, inspect.getsource(owner), re.MULTILINE)
    arguments = inspect.signature(found).parameters if called else ()
    return [name for name in arguments if name not in ("self", *explained) and name[0] != "_"]


def has_docstring(found):
    # A dataclass with none is given its signature for one.
    own = (found.__doc__ or "").strip()
    return bool(own) and not own.startswith(f"{getattr(found, '__name__', '')}(")


@pytest.mark.parametrize("line", API)
def test_a_public_name_explains_itself_and_its_arguments(line):
    name, called, _ = line.partition("(")
    found = resolve_name(name)
    if isinstance(found, Enum | str | tuple | dict):
        return  # A constant has no docstring of its own at run time.
    assert has_docstring(found)
    assert unexplained(found, called) == []


def test_an_argument_left_out_is_noticed():
    def name(worm, atlas, *, seed=0, **options):
        """Name a worm by an atlas.

        Args:
            worm: The nuclei.
            **options: For reading.
        """

    assert unexplained(name, called=True) == ["atlas", "seed"]
