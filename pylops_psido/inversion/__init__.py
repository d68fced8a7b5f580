"""Recipes that choose their own parameters."""

from .appraisal import Appraisal, appraise
from .continuation import Blocky
from .edges import edge_preserving_inversion
from .generalized import Estimate, generalized_inversion
from .imaging import ShotImage, image_shots
from .joint.hessian import JointHessian
from .joint.recipe import Joint, joint_inversion
from .migration import Migration, least_squares_migration
from .moveout import Focusing, focusing
from .poststack.background import background_impedance
from .poststack.recipe import Impedance, impedance_inversion
from .poststack.reflection import impedance, reflectivity
from .poststack.smoothing import smooth_along_dips
from .poststack.tie import Tie, well_tie
from .waveform import WaveformFit, WaveformMisfit, waveform_inversion

__all__ = [
    "Appraisal",
    "Blocky",
    "Estimate",
    "Focusing",
    "Impedance",
    "Joint",
    "JointHessian",
    "Migration",
    "ShotImage",
    "Tie",
    "WaveformFit",
    "WaveformMisfit",
    "appraise",
    "background_impedance",
    "edge_preserving_inversion",
    "focusing",
    "generalized_inversion",
    "image_shots",
    "impedance",
    "impedance_inversion",
    "joint_inversion",
    "least_squares_migration",
    "reflectivity",
    "smooth_along_dips",
    "waveform_inversion",
    "well_tie",
]
