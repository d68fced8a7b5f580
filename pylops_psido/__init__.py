from .acquisition import Medium, Mute, Survey
from .modelling import AcousticBorn, simulate
from . import datasets
