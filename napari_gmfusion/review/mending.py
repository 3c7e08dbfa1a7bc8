"""Faults of detection, each mended in one step: a nucleus in two, two in one, and one missed."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree

from napari_gmfusion.errors import InputError
from napari_gmfusion.imaging.measure import Box, ball, measure_points, typical_spacing
from napari_gmfusion.nuclei import Nuclei, Status
from napari_gmfusion.review.decisions import UNDECIDED, Decision
from napari_gmfusion.review.edits import PointEdit
from napari_gmfusion.review.history import Step
from napari_gmfusion.review.pixels import Floats, Pixels, voxels_in
from napari_gmfusion.review.relabelling import Relabelling, largest_label
from napari_gmfusion.review.review import Review

Mask = NDArray[np.bool_]

# Lengths are in spacings: the usual distance from a nucleus to the next.
RADIUS = 0.45
"""Of a nucleus that has no outline."""
FARTHEST_PARTNER = 2.0
"""Two points that lie farther apart are not offered as the halves of one nucleus."""
PAIR_RADIUS = 1.2
"""Two nuclei that were taken for one lie within this of their common centre."""
SEARCH = 0.6
"""A missed nucleus is sought this far from where it is expected."""
SMOOTHING = 0.15
FREE = 0.25
"""The least share of a new nucleus's ball that no other nucleus may hold."""
ROUNDS = 10
SAME_MEASURE = 0.05
"""A column is of an image if measuring a nucleus there again gives its value this nearly."""


def partner_of(review: Review, nucleus: str) -> str | None:
    """The nearest other nucleus, if it is near enough to be the same one."""
    nuclei, row = review.nuclei, review.state.rows[nucleus]
    distances = np.linalg.norm(nuclei.positions - nuclei.positions[row], axis=1)
    distances[row] = np.inf
    near = distances.min() < FARTHEST_PARTNER * typical_spacing(nuclei.positions)
    return nuclei.ids[distances.argmin()] if near else None


def merge(review: Review, pixels: Pixels, nucleus: str, other: str) -> Step:
    """Make one nucleus of two. It keeps the id, and so the name, of one that was confirmed."""
    said = [review.state.binding.get(each, UNDECIDED) for each in (nucleus, other)]
    if said[0].name and said[1].name:
        raise InputError(
            f"{said[0].name} and {said[1].name} are both confirmed; clear one before merging them."
        )
    if said[1].name or said[0].status is Status.NOT_A_NUCLEUS:
        nucleus, other = other, nucleus
    relabelling, parts = None, {}
    if pixels.labels is None:
        centre = np.mean([_voxel(review, pixels, each) for each in (nucleus, other)], axis=0)
    else:
        kept, taken = (_segment(review, pixels, each) for each in (nucleus, other))
        relabelling = Relabelling.of(*taken, int(other), int(nucleus))
        parts = {nucleus: np.r_[voxels_in(*kept), voxels_in(*taken)]}
        centre = parts[nucleus].mean(0)
    edit = _edit(review, pixels, {nucleus: centre}, parts, deleted=frozenset([other]))
    step = Step(f"Merged nucleus {other} into {nucleus}", nucleus)
    return review.mend(step, edit, relabelling=relabelling)


def split(review: Review, pixels: Pixels, nucleus: str) -> Step:
    """Cut a nucleus across its length. A name that it had is given up: either half may be it."""
    segmented = pixels.labels is not None
    box, mask = (_segment if segmented else _surroundings)(review, pixels, nucleus)
    voxels, light = voxels_in(box, mask), pixels.light(box)[mask]
    second = _halves(voxels * pixels.sides, light + light.mean() * 1e-3)
    if second.all() or not second.any():
        raise InputError(f"Nucleus {nucleus} is too small to be split.")
    new = _new_id(review, pixels)
    halves = {nucleus: ~second, new: second}
    relabelling, parts = None, {}
    if segmented:
        mask[mask] = second
        relabelling = Relabelling.of(box, mask, int(nucleus), int(new))
        parts = {each: voxels[half] for each, half in halves.items()}
        centres = {each: part.mean(0) for each, part in parts.items()}
    else:
        centres = {each: np.average(voxels[half], 0, light[half]) for each, half in halves.items()}
    cleared = {nucleus: UNDECIDED} if nucleus in review.state.binding else {}
    step = Step(f"Split nucleus {nucleus} into {nucleus} and {new}", nucleus)
    return review.mend(step, _edit(review, pixels, centres, parts), cleared, relabelling)


def add_cell(review: Review, pixels: Pixels | None, cell: str) -> Step:
    """Add a missing cell, confirmed, on the brightest free spot near where it is expected."""
    if (holder := review.holder_of(cell)) is not None:
        raise InputError(f"{cell} is not missing: nucleus {holder} has that name.")
    place = review.annotation.expected[review.annotation.cells.index(cell)]
    return add(review, pixels, place, cell)


def add(review: Review, pixels: Pixels | None, place: Floats, name: str = "") -> Step:
    """Add a nucleus at a point, or on the brightest free spot near it."""
    new, relabelling = _new_id(review, pixels), None
    if pixels is None:
        edit = PointEdit(added={new: place}, moved={}, deleted=frozenset())
    else:
        centre = _brightest_spot(review, pixels, pixels.voxels(place), name or "That place")
        parts = {}
        if pixels.labels is not None:
            box, mask = _free_ball(review, pixels, centre, RADIUS)
            relabelling, parts = Relabelling.of(box, mask, 0, int(new)), {new: voxels_in(box, mask)}
            centre = parts[new].mean(0)
        edit = _edit(review, pixels, {new: centre}, parts)
    named = {new: Decision(status=Status.CONFIRMED, name=name)} if name else {}
    step = Step(f"Added nucleus {new}" + f" as {name}" * bool(name), new)
    return review.mend(step, edit, named, relabelling)


def _spacing(review: Review, pixels: Pixels) -> float:
    return typical_spacing(pixels.voxels(review.nuclei.points) * pixels.sides)


def _voxel(review: Review, pixels: Pixels, nucleus: str) -> Floats:
    return pixels.voxels(review.nuclei.points[review.state.rows[nucleus]])


def _segment(review: Review, pixels: Pixels, nucleus: str) -> tuple[Box, Mask]:
    """A nucleus's voxels, in a box that grows until they no longer touch its sides."""
    centre, radius = _voxel(review, pixels, nucleus), 2 * _spacing(review, pixels)
    label = int(nucleus) if nucleus.isdecimal() else -1
    while True:
        box = ball(centre, pixels.sides, radius, pixels.shape)[0]
        mask = np.asarray(pixels.labels[box]) == label
        open_sides = [
            mask.take(end, axis).any()
            for axis, (side, length) in enumerate(zip(box, pixels.shape, strict=True))
            for end, inside in ((0, side.start > 0), (-1, side.stop < length))
            if inside and mask.size
        ]
        if not mask.any():
            raise InputError(f"Nucleus {nucleus} has no outline in the segmentation.")
        if not any(open_sides):
            return box, mask
        radius *= 2


def _surroundings(review: Review, pixels: Pixels, nucleus: str) -> tuple[Box, Mask]:
    """With no segmentation: the bright voxels that are nearer to this point than to any other."""
    centre, radius = _voxel(review, pixels, nucleus), PAIR_RADIUS * _spacing(review, pixels)
    if not pixels.holds(centre):
        raise InputError(f"Nucleus {nucleus} lies outside the image.")
    box, distance = ball(centre, pixels.sides, radius, pixels.shape)
    mask = distance <= max(radius, distance.min())
    others = KDTree(pixels.voxels(review.nuclei.points) * pixels.sides)
    nearest = others.query(voxels_in(box, mask) * pixels.sides)[0]
    mask[mask] = distance[mask] <= nearest * (1 + 1e-9)
    light = _smooth(review, pixels, box)
    return box, mask & (light >= light[mask].max(initial=0) / 2)


def _smooth(review: Review, pixels: Pixels, box: Box) -> Floats:
    width = SMOOTHING * _spacing(review, pixels) / pixels.sides
    smooth = ndimage.gaussian_filter(pixels.light(box), width)
    return smooth - smooth.min()


def _halves(places: Floats, weights: Floats) -> Mask:
    """Two means, started from a cut across the longest axis."""
    if len(places) < 2:
        return np.zeros(len(places), bool)
    offsets = places - np.average(places, 0, weights)
    second = offsets @ np.linalg.eigh((offsets.T * weights) @ offsets)[1][:, -1] > 0
    for _ in range(ROUNDS):
        if second.all() or not second.any():
            break
        one, other = (np.average(places[half], 0, weights[half]) for half in (~second, second))
        second = (places - (one + other) / 2) @ (other - one) > 0
    return second


def _free_ball(review: Review, pixels: Pixels, centre: Floats, radius: float) -> tuple[Box, Mask]:
    """The voxels around a place that belong to no nucleus. The radius is in spacings."""
    spacing = _spacing(review, pixels)
    box, distance = ball(centre, pixels.sides, radius * spacing, pixels.shape)
    mask = distance <= max(radius * spacing, distance.min())
    if pixels.labels is not None:
        return box, mask & (np.asarray(pixels.labels[box]) == 0)
    others = KDTree(pixels.voxels(review.nuclei.points) * pixels.sides)
    mask[mask] = others.query(voxels_in(box, mask) * pixels.sides)[0] > RADIUS * spacing
    return box, mask


def _brightest_spot(review: Review, pixels: Pixels, start: Floats, what: str) -> Floats:
    """Where a nucleus would hold most of the light that no other nucleus accounts for."""
    if not pixels.holds(start):
        raise InputError(f"{what} lies outside the image.")
    spacing = _spacing(review, pixels)
    box, free = _free_ball(review, pixels, start, SEARCH + 2 * RADIUS)
    distance = np.linalg.norm((voxels_in(box, free | True) - start) * pixels.sides, axis=1)
    near = free & (distance.reshape(free.shape) <= max(SEARCH * spacing, distance.min()))
    width = RADIUS / 2 * spacing / pixels.sides
    light, room = (ndimage.gaussian_filter(v * free, width) for v in (pixels.light(box), 1.0))
    near &= room >= FREE
    if not near.any():
        apart = (pixels.voxels(review.nuclei.points) - start) * pixels.sides
        holder = review.nuclei.ids[np.linalg.norm(apart, axis=1).argmin()]
        raise InputError(f"{what} lies within nucleus {holder}. If that is two nuclei, split it.")
    # Of spots that are about as bright, the nearest.
    score = light[near] * np.exp(-((distance.reshape(free.shape)[near] / spacing) ** 2) / 2)
    return voxels_in(box, near)[score.argmax()]


def _new_id(review: Review, pixels: Pixels | None) -> str:
    """One that no moment of the review has used, so that it inherits nothing."""
    history = review.history
    worms = {id(state.nuclei): state.nuclei for state, _ in (*history.past, *history.future)}
    used = {id_ for worm in (review.nuclei, *worms.values()) for id_ in worm.ids}
    used |= {row.get("id", "") for row in review.nuclei.skipped}
    number = max((int(id_) for id_ in used if id_.isdecimal()), default=0) + 1
    if pixels is not None and pixels.labels is not None:
        number = max(number, int(pixels.labels.max()) + 1)
        if number > largest_label(pixels.labels):
            raise InputError(
                "The segmentation has no label left. Convert its layer to a larger data type."
            )
    return str(number)


def _edit(
    review: Review,
    pixels: Pixels,
    centres: Mapping[str, Floats],
    parts: Mapping[str, Floats],
    deleted: frozenset[str] = frozenset(),
) -> PointEdit:
    """Nuclei at these voxels, measured as the others were. `parts` are their segments' voxels."""
    nuclei, rows = review.nuclei, review.state.rows
    points = {each: pixels.points(centre).round(4) for each, centre in centres.items()}
    edit = PointEdit(
        added={each: point for each, point in points.items() if each not in rows},
        moved={each: point for each, point in points.items() if each in rows},
        deleted=deleted,
    )
    # A table's own `red` may have nothing to do with an image of that name, so try a nucleus.
    row = int(np.linalg.norm(nuclei.points - next(iter(points.values())), axis=1).argmin())
    probe = nuclei.ids[row]
    if parts:
        values = {each: _measure_part(pixels, part) for each, part in parts.items()}
        again = _measure_part(pixels, voxels_in(*_segment(review, pixels, probe)))
    else:
        after = edit.applied_to(nuclei)
        values = {each: _measure_point(pixels, after, each) for each in points}
        again = _measure_point(pixels, nuclei, probe)
    numbers = {title for title, column in nuclei.columns.items() if column.dtype.kind in "iuf"}
    titles = [
        title
        for title in numbers.intersection(again)
        if np.isclose(again[title], nuclei.columns[title][row], rtol=SAME_MEASURE)
    ]
    measured = {title: {each: own[title] for each, own in values.items()} for title in titles}
    return replace(edit, measured=measured)


def _measure_part(pixels: Pixels, voxels: Floats) -> dict[str, float]:
    low, places = voxels.min(0).astype(int), voxels.astype(int)
    box, within = tuple(map(slice, low, places.max(0) + 1)), tuple((places - low).T)
    means = {
        title: round(float(np.nan_to_num(np.asarray(image[box])[within]).mean(dtype=float)), 4)
        for title, image in pixels.channels.items()
    }
    return means | {"volume": len(voxels)}


def _measure_point(pixels: Pixels, nuclei: Nuclei, nucleus: str) -> dict[str, float]:
    x, y, z = pixels.sides[::-1]
    on_image = Nuclei(pixels.voxels(nuclei.points)[:, ::-1], voxel_size=(x, y, z))
    row = nuclei.ids.index(nucleus)
    columns = measure_points(on_image, pixels.channels, only=[row])
    return {title: float(column[row]) for title, column in columns.items()}
