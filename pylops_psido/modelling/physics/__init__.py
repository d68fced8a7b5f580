"""One file for each wave equation, and the parts that they share."""

from collections.abc import Collection

from ..compatibility import unhonoured
from ..engine.interface import WaveEquation
from .acoustic import Acoustic
from .anisotropic import Anisotropic
from .elastic import Elastic

#: The simplest first, among those with the same `NEEDS`.
EQUATIONS = Elastic, Acoustic, Anisotropic


def equation_for(fields: Collection[str]) -> type[WaveEquation]:
    """The first of the `EQUATIONS` that suits a medium with these fields.

    If the medium meets its `NEEDS`, but no equation honours all its fields, it refuses the rest.
    """
    met = [each for each in EQUATIONS if set(each.NEEDS) <= set(fields)]
    rivals = [each for each in met if each.NEEDS == met[0].NEEDS]
    return next((each for each in rivals if not unhonoured(fields, each.HONOURS)), rivals[-1])
