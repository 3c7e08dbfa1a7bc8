"""Follow the animal through a stretch of frames.

Each frame is first matched with the animal's atlas alone, and then again in the light of its
neighbours' first matchings. So no error is handed on further than to the next frame, and no
stretch depends on another.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from napari_gmfusion.errors import explain
from napari_gmfusion.method import Method
from napari_gmfusion.model.givens import gather_givens
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.pipeline.runtime import one_core
from napari_gmfusion.tracking.learning import LOST, SOUND, usual_placing
from napari_gmfusion.tracking.neighbours import Neighbours, glimpse
from napari_gmfusion.tracking.posing import Animal, Pose, find_pose, placing_of
from napari_gmfusion.tracking.sighting import UNFIT, Sighting, fit_of, sight


@dataclass(frozen=True, eq=False)
class Stretch:
    frames: Mapping[int, Nuclei]
    """With the frame on either side, which is only evidence."""
    wanted: tuple[int, ...]


def follow(animal: Animal, method: Method, stretch: Stretch) -> dict[int, Sighting | str]:
    """For each wanted frame its sighting, or why it has none."""
    with one_core():
        poses, results = _poses(animal, stretch.frames)
        glimpses = {number: glimpse(animal.atlas, pose) for number, pose in poses.items()}
        neighbours = Neighbours.of(animal.atlas, glimpses)
        for number in poses.keys() & stretch.wanted:
            state, fit = poses[number].state, fit_of(animal, poses[number])
            givens = gather_givens(neighbours.atlas_for(number), stretch.frames[number])
            results[number] = sight(givens, state.aligned, state.shape.means, fit, method)
    return {number: results[number] for number in stretch.wanted}


def _poses(
    animal: Animal, frames: Mapping[int, Nuclei]
) -> tuple[dict[int, Pose], dict[int, Sighting | str]]:
    """The pose of each frame by the atlas alone, and what is wrong with the others."""
    poses: dict[int, Pose] = {}
    problems: dict[int, Sighting | str] = {}
    placings = [usual_placing(animal.atlas)]
    enough, lost = SOUND * animal.usual, LOST * animal.usual
    for number, frame in frames.items():
        try:
            givens, body = gather_givens(animal.atlas, frame), animal.posture.body(frame.positions)
            pose = find_pose(givens, frame, body, placings, enough, search_below=lost)
        except (ValueError, ArithmeticError) as error:
            problems[number] = explain(error)
            continue
        if (fit := fit_of(animal, pose)) < UNFIT:
            problems[number] = (
                f"its nuclei do not fit those of the other frames (fit {fit:.2f}, where 1 is usual)"
            )
        else:
            poses[number] = pose
            placings = [placing_of(body, pose.state.aligned), placings[-1]]
    return poses, problems
