"""The settings of the solver. They stand apart so that `gmfusion solve` loads nothing of worms."""

from dataclasses import dataclass, fields
from typing import Annotated, Any

import gmfusion
from napari_gmfusion.parameters import COUNT, SEED, About


@dataclass(frozen=True, kw_only=True)
class Method:
    """How the graph matching problems of a worm are solved."""

    generator: Annotated[
        str, About("Proposals", "what draws the proposals", choices=gmfusion.GENERATORS)
    ] = "bca-greedy"
    fuser: Annotated[
        str,
        About("Fusion", "what fuses each proposal with the best so far", choices=gmfusion.FUSERS),
    ] = "qpbo-i"
    iterations: Annotated[
        int,
        About(
            "Iterations",
            "the most iterations for a problem; a count, unlike a time, repeats exactly",
            "N",
            COUNT,
        ),
    ] = 4
    threads: Annotated[int, About("Threads", "threads for one problem", "N", COUNT)] = 1
    seed: Annotated[int, About("Seed", "the seed of all random choices", "N", SEED)] = 0


def solver_arguments(method: Method) -> dict[str, Any]:
    """For `gmfusion.solve` and `gmfusion.iterate`. `Settings` gives only its solver's part."""
    return {field.name: getattr(method, field.name) for field in fields(Method)}
