"""A question and its evidence in plain words."""

from collections.abc import Iterable, Mapping

import numpy as np

from napari_gmfusion.cells import describe_cell
from napari_gmfusion.model.arrays import Floats
from napari_gmfusion.pipeline.question import Question
from napari_gmfusion.review.evidence import COLOUR, FEATURES, NEIGHBOURS, PLACE, Clue, Evidence
from napari_gmfusion.review.review import Review

NO_NAME = "no name"
HAND_IN_DOUBT = (
    "The worm may be a mirror image. If you know on which side of the animal this nucleus lies, "
    "its name settles left and right for all."
)
NONE_LIKELY = "These names are in doubt, but no column is likely. If none is right, press O."
UNLIKELY = 0.5
SWATCHES = "Left square: the colour seen. Right: the colour expected."
REASONS = {
    PLACE: "better placed",
    COLOUR: "closer in colour",
    FEATURES: "closer in measurements",
    NEIGHBOURS: "suits the neighbours",
}
FEWER_UNNAMED = "leaves fewer unnamed"
NEARLY = 0.009
"""Just under one hundredth."""
NOTABLE = 1.5
"""A smaller factor between two choices is within the error of the evidence."""
OVERWHELMING = 100
HOW_OFTEN = {0.97: "nearly always", 0.85: "usually", 0.0: "often"}
"""The words for an order that holds in at least this share of worms."""


def rounded_shares(question: Question) -> list[float]:
    """Each arrangement's probability, and that of all others, in hundredths that add up to 1.

    One that rounds to none or all stays as it is, so that it is not shown as a certainty.
    """
    exact = np.array([*(each.probability for each in question.arrangements), question.other])
    hundredths = 100 * exact / exact.sum()
    rounded = np.floor(hundredths)
    rounded[np.argsort(rounded - hundredths, kind="stable")[: round(100 - rounded.sum())]] += 1
    extreme = np.where(rounded == 0, np.minimum(exact, NEARLY), np.maximum(exact, 1 - NEARLY))
    return np.where((rounded == 0) | (rounded == 100), extreme, rounded / 100).tolist()


def explanation(question: Question, choice: int | None, review: Review, evidence: Evidence) -> str:
    """A line or two on a choice and its cells; with no choice, on the two likeliest."""
    rival, names = choice or 1, question.names(choice or 0)
    offered = [name for each in question.arrangements for name in each.names]
    if len(question.nuclei) > 1:
        cells = kinds_of_cell(offered)
    else:
        name = next(filter(None, offered[choice or 0 :]), "")
        cells = "\n".join(filter(None, [what_it_is(name), SWATCHES * evidence.knows_colours]))
    paired, clues = review.atlas.template is not None, evidence.clues(question, rival)
    if question.settles_hand:
        why = HAND_IN_DOUBT
    elif len(question.nuclei) > 1 and question.other > UNLIKELY:
        why = NONE_LIKELY
    elif clues:
        why = "\n".join(ordering(clue, template=paired) for clue in clues)
    else:
        why = weighing(question, evidence.factors(question), rival)
    taken = "" if question.settles_hand else displacing(names, review)
    return "\n".join(filter(None, [f"{taken} {why}".strip(), cells]))


def kind_of_change(question: Question, choice: int) -> str:
    """One word for what an arrangement does to the present names."""
    present, names = question.arrangements[0].names, question.arrangements[choice].names
    changes = {(old, new) for old, new in zip(present, names, strict=True) if old != new}
    if len(changes) < 2:
        return "Rename" if changes else "Keep"
    if changes != {(new, old) for old, new in changes}:
        return "Chain"
    return "Swap" if all(old for old, _ in changes) else "Move"


def standing_by(factors: Floats, choice: int) -> str:
    """How a choice does by one kind of evidence."""
    if factors.max() < NOTABLE:
        return "even"
    if factors[choice] > OVERWHELMING:
        return "far worse"
    return "best" if factors[choice] < NOTABLE else f"{_times(factors[choice])} worse"


def weighing(question: Question, factors: Mapping[str, Floats], rival: int) -> str:
    """What speaks for the present names, and what for a rival."""
    sentences = []
    for own, other in ((0, rival), (rival, 0)) if factors else ():
        names, others = (question.arrangements[each].names for each in (own, other))
        rest = FEWER_UNNAMED if names.count("") < others.count("") else REASONS[NEIGHBOURS]
        reasons = [
            f"{REASONS.get(kind, rest)} ({_times(worse[other] / worse[own])})"
            for kind, worse in factors.items()
            if worse[other] / worse[own] >= NOTABLE
        ]
        if reasons:
            title = (own or "Keep") if len(names) > 1 else (names[0] or NO_NAME)
            sentences.append(f"For {title}: {', '.join(reasons)}.")
    return "\n".join(sentences)


def ordering(clue: Clue, *, template: bool) -> str:
    """A clue, and the key of the choice that it speaks for."""
    first, second = clue.cells
    often = next(words for share, words in HOW_OFTEN.items() if clue.share >= share)
    rule = f"in the template {first} is" if template else f"{first} is {often}"
    return f"For {clue.arrangement or 'Keep'}: {rule} {clue.direction} {second}."


def displacing(names: Mapping[str, str], review: Review) -> str:
    """Which other nuclei would lose their names to a choice, and be named anew."""
    held = dict(zip(review.annotation.names, review.nuclei.ids, strict=True))
    holders = {name: held.get(name) for name in names.values() if name}
    taken = [
        f"{name} from nucleus {id_}" for name, id_ in holders.items() if id_ and id_ not in names
    ]
    return f"Takes {' and '.join(taken)}." if taken else ""


def kinds_of_cell(names: Iterable[str]) -> str:
    """Such as `AVAL, AVEL: interneuron. RMDL: motor neuron.`"""
    kinds: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        if (cell := describe_cell(name)) and cell.kind:
            kinds.setdefault(cell.kind, []).append(name)
    return " ".join(f"{', '.join(cells)}: {kind}." for kind, cells in kinds.items())


def what_it_is(name: str) -> str:
    """All that is known of a cell, in one sentence."""
    cell = describe_cell(name)
    if cell is None or not cell.summary:
        return ""
    spelt = cell.standard_name and cell.standard_name.upper() != name.upper()
    return f"{name}{f' ({cell.standard_name})' if spelt else ''}: {cell.summary}."


def _times(factor: float) -> str:
    return (
        ">" * bool(factor > OVERWHELMING)
        + f"{min(factor, OVERWHELMING):.0f}\N{MULTIPLICATION SIGN}"
    )
