"""One worm at one time, of a file that holds several. None is merged or dropped in silence."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from napari_gmfusion.io.options import AmbiguousInputError
from napari_gmfusion.io.text import listed, quoted
from napari_gmfusion.nuclei import Nuclei


class Frames(NamedTuple):
    """The time points of a file, each read when it is asked for."""

    read: Callable[[int], Nuclei]
    numbers: Sequence[int] = ()
    """In order of time, and none if the file does not tell of time."""
    first: int = 1
    """The number of a movie's first frame."""
    words: str = "time points"
    """What a question calls them."""

    def then(self, step: Callable[[Nuclei], Nuclei]) -> "Frames":
        """The same, with a further step after the reading of each."""
        return self._replace(read=lambda number: step(self.read(number)))


def choose_frame(
    numbers: Sequence[int], wanted: int | None, label: str, words: str = "time points"
) -> int:
    """The one frame that there is, or the one wanted."""
    if not numbers:
        return 1 if wanted is None else wanted
    if wanted is None and len(numbers) == 1:
        return numbers[0]
    if wanted is not None and wanted in numbers:
        return wanted
    cause = f"has {len(numbers)} {words}" if wanted is None else f"has no frame {wanted}"
    unbroken = len(numbers) == numbers[-1] - numbers[0] + 1 > 2
    known = f"{numbers[0]} to {numbers[-1]}" if unbroken else listed(numbers)
    raise AmbiguousInputError(
        f"{label}: {cause}",
        f"choose one of {known} with --frame",
        option="frame",
        choices=[str(number) for number in numbers],
    )


def choose_stack(
    names: Sequence[str], wanted: str | None, label: str, words: str = "stacks"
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
    raise AmbiguousInputError(
        f"{label}: {cause}",
        f"choose one of {listed(map(quoted, choices))} with --stack",
        option="stack",
        choices=choices,
    )
