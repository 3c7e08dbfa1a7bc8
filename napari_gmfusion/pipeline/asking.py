"""Turn the doubts of a posterior into questions for a person."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.special import entr

from napari_gmfusion.model.alignment import Alignment
from napari_gmfusion.model.arrays import Flags, Floats
from napari_gmfusion.model.confidence import UNSAMPLED, Posterior
from napari_gmfusion.model.groups import MOST_ARRANGEMENTS, RAREST, by_nucleus, groups
from napari_gmfusion.model.part import Part
from napari_gmfusion.pipeline.annotation import Annotation
from napari_gmfusion.pipeline.question import Arrangement, Question
from napari_gmfusion.pipeline.task import Task
from napari_gmfusion.pipeline.verdict import hand_doubt, pose_probabilities, trust


def about_groups(
    task: Task, named: Annotation, part: Part, sampled: Posterior, wanted: Flags
) -> list[Question]:
    """Questions around the wanted nuclei, from the samples of a part of the problem."""
    present = named.assignment[task.rows]
    nuclei = np.unique(part.costs.pairs().nuclei)
    namings = np.r_[part.cells, -1][by_nucleus(sampled.matchings, len(present))[:, nuclei]]
    # The samples are of one pose, and so leave the share of its rivals to "other".
    share = (1 - UNSAMPLED) * named.fit.certainty * trust(named.fit.score)
    names = (*named.cells, "")
    return [
        Question(
            nuclei=tuple(named.nuclei.ids[row] for row in task.rows[nuclei[group.nuclei]]),
            arrangements=tuple(
                Arrangement(tuple(names[cell] for cell in row), float(share * probability))
                for row, probability in zip(group.arrangements, group.probabilities, strict=True)
            ),
            gain=group.gain,
        )
        for group in groups(namings, present[nuclei], wanted[nuclei])
    ]


def about_the_hand(
    task: Task, named: Annotation, poses: Sequence[Alignment], tables: Sequence[csr_array]
) -> list[Question]:
    """If the hand is in doubt, a question about the nucleus whose name tells most about it."""
    doubt = hand_doubt(poses)
    if doubt < RAREST or len(task.hands) == 1:
        return []
    weights = pose_probabilities(poses)
    other = np.array([pose.mirrored != poses[0].mirrored for pose in poses])
    joint = [
        sum(weights[k] * tables[k].toarray() for k in np.flatnonzero(hand).tolist())
        for hand in (~other, other)
    ]
    telling = information(np.array(joint), np.array([1 - doubt, doubt]))
    present = named.assignment[task.rows]
    rival = np.argmax(joint[1], axis=1)
    differs = (rival != present) & (present >= 0)
    differs[task.givens.pins.nuclei] = False
    if not differs.any():
        return []
    best = np.flatnonzero(differs)[telling[differs].argmax()]
    row = task.rows[best]
    ranked = [(named.names[row], float(named.confidence[row])), *named.alternatives[row]]
    offered = [Arrangement((name,), chance) for name, chance in ranked[:MOST_ARRANGEMENTS]]
    question = Question(
        nuclei=(named.nuclei.ids[row],),
        arrangements=(*offered[:2], *(a for a in offered[2:] if a.probability >= RAREST)),
        gain=doubt * int(differs.sum()),
        settles_hand=True,
    )
    return [question]


def information(joint: Floats, prior: Floats) -> Floats:
    """For each nucleus the mutual information between its cell and a cause, in nats.

    `joint[cause, nucleus, cell]` may leave some of the cause's `prior` to having no cell.
    """
    unnamed = (prior[:, None] - joint.sum(2)).clip(min=0)
    joint = np.concatenate([joint, unnamed[..., None]], axis=2)
    return entr(prior).sum() + entr(joint.sum(0)).sum(1) - entr(joint).sum((0, 2))
