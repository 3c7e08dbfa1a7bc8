"""A stack in a file, of which only the frame and the channels that are needed are ever read."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_gmfusion.errors import InputError
from napari_gmfusion.imaging.limits import check_voxels
from napari_gmfusion.imaging.volume import Volume, VoxelSize
from napari_gmfusion.io.choices import choose_frame, choose_stack
from napari_gmfusion.io.options import AmbiguousInputError, ReadOptions
from napari_gmfusion.io.text import listed, quoted

Box = tuple[slice, ...]
Fetch = Callable[[Box], NDArray[Any]]

MOST_CHANNELS = 32
MOST_STACKS = 10_000

_STAINS = re.compile(r"dapi|hoechst|nucle|h2b|histone", re.IGNORECASE)
# Writers that know no better call the planes of a stack channels, if there are this many.
_FEW = 8
_ORDERS = {3: ["zyx"], 4: ["zcyx", "czyx", "tzyx", "zyxc"], 5: ["tzcyx", "tczyx"]}


class TooLargeError(InputError):
    """Even the channels that are needed are over the limit, or it is not known which they are."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Snapshot(Volume):
    """The channels that were read of one time point, and what else the file says of them."""

    colours: tuple[int, ...] | None = None
    """Which are red, green and blue, counted from 1."""
    stain: int | None = None
    """Which shows all nuclei, if that is known."""
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Stack:
    """An array as a file stores it."""

    label: str
    """The file's name."""
    name: str = ""
    """What tells it from the file's other stacks."""
    axes: str
    """A letter for each: of `tczyx`, `s` for a pixel's colours, `p` for places, or else `?`."""
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fetch: Fetch
    """Reads a box, with a start and a stop on every axis, while the file is open."""
    voxel_size: VoxelSize | None = None
    channel_names: Sequence[str] = ()
    colours: tuple[int, ...] | None = None
    description: str = ""
    notes: tuple[str, ...] = ()

    def length(self, axis: str) -> int:
        return self.shape[self.axes.index(axis)] if axis in self.axes else 1

    def volume(self, frame: int | None, options: ReadOptions) -> Snapshot:
        """One time point, counted from 1: all channels if the limit allows, or those asked for."""
        frames = range(1, self.length("t") + 1)
        time = choose_frame(frames, frame, self.label) - 1 if len(frames) > 1 else 0
        names, colours = self._names(), options.colours or self.colours
        stain = self._stain(options.channel, names)
        numbers = self._needed([*(colours or ()), *filter(None, [stain])])
        if len(numbers) == len(names):
            channels, notes = list(self._read(time, slice(0, len(names)))), self.notes
        else:
            channels = [self._read(time, slice(number - 1, number))[0] for number in numbers]
            notes = (*self.notes, f"Of this large image, read only channel {listed(numbers)}.")
        return Snapshot(
            channels,
            [names[number - 1] for number in numbers],
            self.voxel_size,
            self.label,
            self.description,
            colours=colours and tuple(numbers.index(number) + 1 for number in colours),
            stain=stain and numbers.index(stain) + 1,
            notes=notes,
        )

    def _names(self) -> list[str]:
        count = self.length("c")
        if count > MOST_CHANNELS:
            raise InputError(f"{self.label}: has over {MOST_CHANNELS} channels; check --axes")
        if len(self.channel_names) == count and all(self.channel_names):
            return list(self.channel_names)
        return [f"channel_{n + 1}" for n in range(count)] if count > 1 else ["intensity"]

    def _stain(self, channel: int | None, names: list[str]) -> int | None:
        stains = [number for number, name in enumerate(names, start=1) if _STAINS.search(name)]
        return 1 if len(names) == 1 else channel or (stains[0] if len(stains) == 1 else None)

    def _needed(self, asked: list[int]) -> list[int]:
        count, shape = self.length("c"), [self.length(axis) for axis in "zyx"]
        if max(asked, default=0) > count:
            raise InputError(f"{self.label}: has no channel {max(asked)}, only 1 to {count}")
        for numbers in (range(1, count + 1), sorted(set(asked)) or range(1, count + 1)):
            try:
                check_voxels([len(numbers), *shape], self.dtype.itemsize, self.label)
            except InputError as error:
                refusal = f"{error}{'' if asked else ', or name the channels to read (--channel)'}"
            else:
                return list(numbers)
        raise TooLargeError(refusal)

    def _read(self, time: int, channels: slice) -> NDArray[Any]:
        """As channel, z, y, x."""
        sides = {"t": slice(time, time + 1), "c": channels}
        box = tuple(sides.get(a, slice(0, n)) for a, n in zip(self.axes, self.shape, strict=True))
        data = self.fetch(box)
        data = data.view(np.uint8) if data.dtype == bool else data
        data = data.astype(data.dtype.newbyteorder("="), copy=False)
        data = data.reshape([side.stop - side.start for side in box])
        places = [self.axes.index(axis) for axis in "czyx" if axis in self.axes]
        data = np.moveaxis(data, places, range(len(places)))
        return data.reshape(-1, *map(self.length, "zyx"))


def chosen_stack(stacks: Sequence[Stack], options: ReadOptions) -> Stack:
    """The one stack that is 3D, or the one asked for, with its axes told apart."""
    stacks = list(islice((one for stack in stacks for one in _by_place(stack)), MOST_STACKS + 1))
    label = stacks[0].label
    if len(stacks) > MOST_STACKS:
        raise InputError(f"{label}: is over the limit of {MOST_STACKS:,} stacks")
    deep = [stack for stack in stacks if _is_deep(stack)]
    deep = deep or [stack for stack in stacks if len(_lengths(stack)) >= 3] or stacks[:1]
    stack = deep[choose_stack([stack.name for stack in deep], options.stack, label)]
    if stack.dtype.kind not in "buif":
        raise InputError(f"{label}: holds {stack.dtype} values, not intensities or labels")
    if flat := len(stacks) - len(deep):
        read = f"the stack {quoted(stack.name)}" if stack.name else "a stack"
        stack = replace(stack, notes=(*stack.notes, f"Read {read}; left out 2D images: {flat}."))
    order = iter(_axis_order(stack, options.axes))
    return replace(stack, axes="".join(next(order) if n > 1 else "-" for n in stack.shape))


def by_planes(
    shape: Sequence[int], inner: int, dtype: np.dtype[Any], plane: Callable[[int], NDArray[Any]]
) -> Fetch:
    """A `fetch` for an array that is stored as numbered planes, each of its last `inner` axes."""
    outer = len(shape) - inner

    def fetch(box: Box) -> NDArray[Any]:
        data = np.empty([side.stop - side.start for side in box], dtype.newbyteorder("="))
        corner = [side.start for side in box[:outer]]
        for at in np.ndindex(data.shape[:outer]):
            number = int(np.ravel_multi_index(np.add(at, corner), shape[:outer])) if outer else 0
            data[at] = plane(number).reshape(shape[outer:])[box[outer:]]
        return data

    return fetch


def from_stream(file: Any, start: int, shape: Sequence[int], dtype: np.dtype[Any]) -> Fetch:
    """A `fetch` for bare numbers in an open file."""
    inner = min(len(shape), 3 if shape[-1] <= _FEW else 2)
    size = math.prod(shape[-inner:]) * dtype.itemsize

    def plane(number: int) -> NDArray[Any]:
        file.seek(start + number * size)
        return np.frombuffer(file.read(size), dtype)

    return by_planes(shape, inner, dtype, plane)


def _by_place(stack: Stack) -> Iterator[Stack]:
    """A stack for each position of the stage, or tile, or view."""
    axes = [axis for axis, letter in enumerate(stack.axes) if letter == "p"]
    shape = tuple(1 if axis in axes else n for axis, n in enumerate(stack.shape))
    for number, at in enumerate(product(*(range(stack.shape[axis]) for axis in axes)), start=1):
        sides = {axis: slice(n, n + 1) for axis, n in zip(axes, at, strict=True)}

        def fetch(box: Box, sides: dict[int, slice] = sides) -> NDArray[Any]:
            return stack.fetch(tuple(sides.get(axis, side) for axis, side in enumerate(box)))

        name = stack.name if shape == stack.shape else f"{stack.name} position {number}".strip()
        yield replace(stack, name=name, shape=shape, fetch=fetch)


def _lengths(stack: Stack) -> list[int]:
    return [length for length in stack.shape if length > 1]


def _stated_order(stack: Stack) -> str:
    return "".join(axis for axis, n in zip(stack.axes, stack.shape, strict=True) if n > 1)


def _is_deep(stack: Stack) -> bool:
    order = _stated_order(stack)
    return len(order) >= 3 and ("z" in order or "?" in order)


def _axis_order(stack: Stack, axes: str | None) -> str:
    """The axes that are longer than one, as letters of `tczyx`."""
    stated, lengths = _stated_order(stack), _lengths(stack)
    if len(lengths) < 3 or (stated == "yxs" and lengths[2] <= 4):
        raise InputError(f"{stack.label}: is a 2D image, and nuclei are needed in 3D")
    order = stated.replace("s", "c")
    if axes is not None and len(axes) == len(lengths):
        return axes.lower()
    if set("zyx") <= set(order) and "?" not in order and len(set(order)) == len(order):
        return order
    if order == "?yx" or (order == "cyx" and lengths[0] > _FEW):
        return "zyx"
    if sorted(order) in (sorted("?cyx"), sorted("?ctyx")):
        return order.replace("?", "z")
    if order == "??yx" and min(lengths[:2]) <= _FEW < max(lengths[:2]) and axes is None:
        choices = ["czyx", "tzyx"] if lengths[0] <= _FEW else ["zcyx"]
    else:
        choices = _ORDERS.get(len(lengths), [])
    size = " x ".join(map(str, lengths))
    if not choices:
        raise InputError(f"{stack.label}: has more axes ({size}) than time, channel, z, y and x")
    if choices == ["zcyx"]:
        return "zcyx"
    cause = f"has axes of {size}, and does not say that one is z"
    remedy = f"if it is a 3D stack, give their order, such as --axes {choices[0]}"
    raise AmbiguousInputError(f"{stack.label}: {cause}", remedy, option="axes", choices=choices)
