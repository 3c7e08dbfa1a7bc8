"""Local submodular approximation with a trust region, after Gorelick et al., PAMI 2017."""

import numpy as np

from gmfusion.fusion.binary import MOST_SOFT, Binary, better_input, cost_of
from gmfusion.fusion.qpbo import improve, roof_dual
from gmfusion.jit import Flags
from gmfusion.rng import Rng

_TRUSTED = 4  # the region widens if a step gains one part in so many of what was promised


def lsatr(binary: Binary, rng: Rng) -> Flags:
    """Minimise approximations by graph cuts, with a charge on each change to keep steps short."""
    x = better_input(binary)
    charge, rejected = 0, False
    while charge * len(x) <= MOST_SOFT:
        model = _approximate(binary, x)
        charged = model._replace(linear=model.linear + np.where(x, -charge, charge))
        step = improve(x, roof_dual(charged), rng)
        promised = cost_of(model, x) - cost_of(model, step)
        gained = cost_of(binary, x) - cost_of(binary, step)
        if promised <= 0:
            if rejected or not charge:
                break
            charge = 0
            continue
        rejected = gained <= 0
        if _TRUSTED * gained > promised:
            charge //= 2
        else:
            charge = max(2 * charge, promised // (_TRUSTED * int((step != x).sum())) + 1)
        if not rejected:
            x = step
    return x


def _approximate(binary: Binary, x: Flags) -> Binary:
    """Replace each supermodular term, a product of two variables, by its tangent at `x`."""
    product = (binary.then & 1).astype(bool)
    i, j, weight = binary.if_[product] >> 1, binary.then[product] >> 1, binary.weight[product]
    linear = binary.linear.copy()
    np.add.at(linear, i, weight * x[j])
    np.add.at(linear, j, weight * x[i])
    return binary.with_terms(~product)._replace(linear=linear)
