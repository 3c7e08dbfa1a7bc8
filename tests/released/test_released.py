"""A program written against a release keeps working. Add to the two lists, and never take away.

In `api.txt` an optional argument ends in `?`.
"""

import inspect
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import pytest

from napari_gmfusion.cli import main

API = Path(__file__).with_name("api.txt").read_text().splitlines()
FLAGS = Path(__file__).with_name("flags.txt").read_text().splitlines()


@pytest.mark.parametrize("line", API)
def test_a_released_name_still_takes_its_arguments(line):
    name, called, arguments = line.removesuffix(")").partition("(")
    module, _, path = name.partition(":")
    assert path.partition(".")[0] in import_module(module).__all__
    found = resolve_name(name)
    if not called:
        return
    signature = inspect.signature(found)
    own = {"self": None} if "self" in signature.parameters else {}
    released = [argument for argument in arguments.split(", ") if argument]
    names = [argument.removesuffix("?") for argument in released]
    positional = [*own, *names[: names.index("*")]] if "*" in names else [*own, *names]
    assert list(signature.bind_partial(*positional).arguments) == positional
    signature.bind(**own, **dict.fromkeys(set(names) - {"*"}))
    signature.bind(**own, **dict.fromkeys(set(names) & set(released) - {"*"}))


@pytest.mark.parametrize("module", sorted({line.partition(":")[0] for line in API}))
def test_every_public_name_is_listed(module):
    listed = {line.partition("(")[0] for line in API}
    assert {f"{module}:{name}" for name in import_module(module).__all__} <= listed


@pytest.mark.parametrize("line", FLAGS)
def test_a_released_command_still_takes_its_flags(line, capsys):
    words = line.split()
    flags = {word for word in words if word.startswith("-")}
    with pytest.raises(SystemExit):
        main([*(word for word in words if word not in flags), "--help"])
    assert flags <= set(capsys.readouterr().out.split())
