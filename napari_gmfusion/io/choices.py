"""One worm at one time, of a file that holds several. None is merged or dropped in silence."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from napari_gmfusion.io.options import AmbiguousInputError
from napari_gmfusion.io.text import listed, quoted
from napari_gmfusion.nuclei import Nuclei


class GroupsInColumnError(AmbiguousInputError):
    """A column seems to tell frames or animals apart, though it may hold something else."""


class Frames(NamedTuple):
    """The time points of a file, each read when it is asked for."""

    read: Callable[[int], Nuclei]
    numbers: Sequence[int] = ()
    """In order of time, and none if the file does not tell of time."""
    first: int = 1
    """The number of a movie's first frame."""
    column: str = ""
    """The title of the column that tells them apart, in a table."""

    def then(self, step: Callable[[Nuclei], Nuclei]) -> "Frames":
        """The same, with a further step after the reading of each."""
        return self._replace(read=lambda number: step(self.read(number)))


def choose_frame(numbers: Sequence[int], wanted: int | None, label: str, column: str = "") -> int:
    """The one frame that there is, or the one wanted."""
    if not numbers:
        return 1 if wanted is None else wanted
    if wanted is None and len(numbers) == 1:
        return numbers[0]
    if wanted is not None and wanted in numbers:
        return wanted
    words = "images" if "image" in column.lower() else "time points"
    cause = f"has {len(numbers)} {words}" if wanted is None else f"has no frame {wanted}"
    unbroken = len(numbers) == numbers[-1] - numbers[0] + 1 > 2
    known = f"{numbers[0]} to {numbers[-1]}" if unbroken else listed(numbers)
    remedy = f"choose one of {known} with --frame"
    remedy += ", or follow them all with gmfusion track" * (words == "time points")
    raise _question(f"{label}: {cause}", remedy, "frame", list(map(str, numbers)), column)


def choose_stack(
    names: Sequence[str], wanted: str | None, label: str, words: str = "stacks", column: str = ""
) -> int:
    """The place of the one stack that there is, or of the one wanted by name or number from 1."""
    if len(names) == 1:
        return 0
    choices = list(names)
    if len(set(names)) < len(names) or not all(names):
        choices = [f"{number}: {name}".rstrip(": ") for number, name in enumerate(names, start=1)]
    spellings = [[choice.casefold() for choice in choices]]
    if not any(map(str.isdecimal, names)):
        spellings.append([str(place + 1) for place in range(len(names))])
    for known in spellings:
        if wanted is not None and wanted.casefold() in known:
            return known.index(wanted.casefold())
    cause = f"has {len(names)} {words}" if wanted is None else f"has no stack {quoted(wanted)}"
    remedy = f"choose one of {listed(map(quoted, choices))} with --stack"
    raise _question(f"{label}: {cause}", remedy, "stack", choices, column)


def _question(
    cause: str, remedy: str, option: str, choices: list[str], column: str
) -> AmbiguousInputError:
    if not column:
        return AmbiguousInputError(cause, remedy, option=option, choices=choices)
    remedy += f" (if all rows are one worm, give --column {option}=none)"
    return GroupsInColumnError(
        f"{cause} in {quoted(column)}", remedy, option=option, choices=choices
    )
