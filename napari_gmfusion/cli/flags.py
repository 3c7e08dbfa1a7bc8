"""Flags made from the descriptions of settings, and settings made from the flags."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Collection
from functools import partial
from typing import Any, TypeVar, cast

from napari_gmfusion.cli.terminal import UsageError
from napari_gmfusion.errors import InputError
from napari_gmfusion.parameters import Parameter, Range, parameters

Options = TypeVar("Options")


def add_flags(
    parser: ArgumentParser,
    title: str,
    options: type,
    *,
    without: Collection[str] = (),
    **defaults: Any,
) -> None:
    """A group of flags, one for each setting of a described dataclass."""
    group = parser.add_argument_group(title)
    for name, parameter in parameters(options).items():
        if name not in without:
            default = defaults.get(name, parameter.default)
            group.add_argument(parameter.flag, dest=name, **_argument(parameter, default))


def options_of(args: Namespace, options: type[Options], **others: Any) -> Options:
    """A described dataclass as the flags gave it, but for `others`."""
    given = {
        name: dict(value) if parameter.kind is dict else value
        for name, parameter in parameters(cast(type, options)).items()
        if (value := getattr(args, name, None)) is not None
    }
    try:
        return options(**given | others)
    except InputError as error:
        raise UsageError(str(error)) from error


def number(kind: type, within: Range, text: str) -> Any:
    """A flag's number, refused before any work starts if it is out of range."""
    try:
        if (value := kind(text)) in within:
            return value
    except ValueError:
        pass
    raise ArgumentTypeError(f"takes {within.words}, not '{text}'")


def _argument(parameter: Parameter, default: Any) -> dict[str, Any]:
    about, kind = parameter.about, parameter.kind
    argument: dict[str, Any] = {"help": about.help.replace("%", "%%")}
    if kind is bool:
        return argument | {"action": "store_true"}
    if kind in (list, dict):
        argument["help"] += "; may be repeated"
        convert = str if kind is list else partial(_key_and_value, about.metavar)
        return argument | {"action": "append", "type": convert, "metavar": about.metavar}
    if default not in (None, ""):
        argument["help"] += " (default: %(default)s)"
    if parameter.size > 1:
        argument |= {"nargs": parameter.size, "metavar": tuple(about.metavar.split())}
    elif about.metavar:
        argument["metavar"] = about.metavar
    return argument | {
        "type": partial(number, kind, about.within) if kind in (int, float) else kind,
        "choices": list(parameter.choices) or None,
        "default": default,
    }


def _key_and_value(form: str, text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise ArgumentTypeError(f"takes {form}, not '{text}'")
    return key.strip().lower(), value
