"""Damping that follows the illumination, and the preconditioner that goes with it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from pylops import FunctionOperator, LinearOperator

from ..._core.checks import working_dtype
from ..._core.data_space import DataSpace
from ..._core.layout import Layout
from ..._core.linalg import dot
from ..._core.weights import Weights
from ...hessian.diagonal import local_energy, typical_illumination
from ...hessian.preconditioner import preconditioner_from_probes
from ...hessian.probing import Products, probe
from ...psido import PsiDO
from ...solvers.objective import Term
from .shot_sets import ShotSets

#: Cells count as lit by at least this share of the typical illumination.
DARKEST = 0.3
# The squared damping grows as this power of the illumination. The errors of Born modelling come
# with the bright events, but leak into the dark cells too.
_POWER = 0.25
# A weaker parameter is mistrusted by this power of its weakness, up to this weakness. Beyond the
# last, it is taken to have another unit.
_MISTRUST, _WEAKEST, _OTHER_UNIT = 0.9, 2.0, 100.0


@dataclass(frozen=True)
class Illumination:
    """What probing has shown of the operator.

    The inversion runs on the model over `scaling`, which is evenly lit, with eigenvalues near 1.
    """

    layout: Layout
    #: Flat: the square of the scaled model's damping, for a strength of 1.
    profile: NDArray
    #: Flat.
    scales: NDArray
    #: Of the scaled operator.
    probes: Products

    @classmethod
    def measure(
        cls, sets: ShotSets, layout: Layout, space: DataSpace, seed: int, show: bool
    ) -> "Illumination":
        """For one adjoint product and the probes of `preconditioner`, all of the first batch."""
        shots = sets.batches[0]
        term = sets.term(shots)
        diagonal = local_energy([term.adjoint(sets.noise(shots, seed))], layout)
        if not diagonal.any():
            raise ValueError("`F` is zero; check the mute and that the record is long enough")
        # A parameter that the data do not depend on is left at zero, whatever its scale.
        rows = [each if each.any() else each + 1 for each in np.split(diagonal, layout.components)]
        typical = np.array([[typical_illumination(row)] for row in rows])
        relative = np.array(rows) / typical + DARKEST
        scales = ((relative * typical) ** -0.5).ravel()
        profile = (_caution(typical.max() / typical) * relative ** (_POWER - 1)).ravel()

        term = sets.term(shots, Weights(scales.reshape(layout.dims)))
        dtype = working_dtype(term.target)
        N = FunctionOperator(lambda x: term.round_trip(x, 1.0)[1], scales.size, dtype=dtype)
        models, images = probe(N, layout, dtype, seed, show and space.reports)
        # The mean eigenvalue among the waves that the survey sees, however fine the grid is.
        level = dot(images, images) / (abs(dot(models, images)) or 1.0) or 1.0
        return cls(layout, profile, scales / math.sqrt(level), Products(models, images / level))

    @cached_property
    def scaling(self) -> LinearOperator:
        """From the scaled model to the user's."""
        return Weights(self.scales.reshape(self.layout.dims))

    def weights(self, strength: float, constant: float) -> NDArray:
        """The scaled model's damping: a local one, and a `constant` one of the user's model."""
        return np.sqrt(strength * self.profile + (constant * self.scales) ** 2)

    def preconditioner(self, penalties: Sequence[Term], dtype: np.dtype) -> PsiDO:
        """For the scaled operator with these `penalties`, at no product of the operator."""
        models, images = self.probes
        added = [
            sum(term.adjoint(term.forward(model.ravel())) for term in penalties) + 0 * model.ravel()
            for model in models
        ]
        probes = Products(models, images + np.reshape(added, images.shape))
        return preconditioner_from_probes(probes, self.layout, dtype)


def _caution(weakness: NDArray) -> NDArray:
    """The factor on the squared damping of parameters that are lit so many times more weakly.

    Its first part damps relative perturbations alike. The second gives what the data cannot
    apportion to the parameter that they see best, since errors of modelling pass for the others.
    """
    factor = weakness * np.minimum(weakness, _WEAKEST) ** _MISTRUST
    return np.where(weakness < _OTHER_UNIT, factor, 1.0)
