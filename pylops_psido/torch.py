"""`simulate` as a differentiable PyTorch function. Only this module needs PyTorch."""

from typing import Any

import numpy as np

from .acquisition import Medium, Survey
from .modelling import AcousticBorn, ElasticBorn
from .modelling.engine.wave_born import WaveBorn
from .modelling.parameters import FIELDS, THOMSEN

try:
    import torch
except ImportError as error:
    raise ImportError(
        "pylops_psido.torch needs PyTorch; install its CPU build, or the extra pylops-psido[torch]"
    ) from error

__all__ = ["simulate"]


def simulate(
    medium: Medium, survey: Survey, *, elastic: bool | None = None, **arguments: Any
) -> "torch.Tensor":
    """Simulate the data of a medium whose fields are tensors, so that a loss can be differentiated.

    Parameters
    ----------
    medium : Medium
        Gives the grid, the fields that are not passed as tensors, and by default the
        ``surroundings``. Keep it the same from call to call.
    survey : Survey
        With a wavelet.
    elastic : bool, optional
        As for `pylops_psido.simulate`.
    **arguments
        Tensors of the medium's shape and units, for any of ``vp``, ``vs``, ``rho``, ``epsilon`` and
        ``delta``. The rest are for the Born operator, such as ``free_surface`` and ``memory``.

    Returns
    -------
    torch.Tensor
        Of the survey's shape, with the precision and on the device of the first tensor. The waves
        themselves run on the CPU.

    Notes
    -----
    The backward pass is the adjoint of the Born operator. It uses the wavefields of the forward
    pass as far as they fit in ``memory``, and has no derivative of its own. See :doc:`/misfits`.
    """
    tensors = {name: arguments.pop(name) for name in FIELDS if name in arguments}
    if not tensors:
        raise TypeError(f"pass a tensor for at least one of {FIELDS}, as in `vp=tensor`")
    if not isinstance(medium, Medium):
        raise TypeError(f"`medium` must be a Medium, got {type(medium).__name__}")
    for name, tensor in tensors.items():
        if not isinstance(tensor, torch.Tensor) or not tensor.is_floating_point():
            raise TypeError(f"`{name}` must be a tensor of real numbers; put constants in `medium`")
        if tensor.shape != medium.shape:
            raise ValueError(
                f"`{name}` has shape {tuple(tensor.shape)}, but `medium` {medium.shape}"
            )
    now = medium._with(
        **{name: each.detach().cpu().double().numpy() for name, each in tensors.items()}
    )
    double = next(iter(tensors.values())).dtype == torch.float64
    options: dict[str, Any] = {"dtype": "float64" if double else "float32", "surroundings": medium}
    options |= arguments
    if now.vs is not None if elastic is None else elastic:
        F: WaveBorn = ElasticBorn(now, survey, list(tensors), **options)
    elif "vs" in tensors:
        raise ValueError("`vs` has no effect on acoustic waves; leave it out, or `elastic`")
    else:
        names = ["vp", *(name for name in tensors if name != "vp")]
        F = AcousticBorn(now, survey, names, **options)
    return _Simulation.apply(F, list(tensors), *tensors.values())


class _Simulation(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, F: WaveBorn, names: list[str], *tensors: "torch.Tensor") -> Any:
        context.F, context.names = F, names
        context.kinds = [{"dtype": each.dtype, "device": each.device} for each in tensors]
        data = F._simulate(keep=any(context.needs_input_grad))
        return torch.from_numpy(data).to(**context.kinds[0])

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, source: "torch.Tensor") -> Any:
        F, values = context.F, source.cpu().double().numpy()
        size = np.abs(values).max(initial=0) or 1.0  # a loss may have any scale
        rows = size * F.rmatvec(values.ravel() / size).astype(float).reshape(-1, *F.medium.shape)
        gradients = {}
        for name, row in zip(F.parameters, rows, strict=True):
            # The image is for relative changes. In a fluid, vs has none.
            unit = 1.0 if name in THOMSEN else getattr(F.medium, name)
            gradients[name] = np.divide(row, unit, out=np.zeros_like(row), where=unit != 0)
        own = (gradients[name] for name in context.names)
        pairs = zip(own, context.kinds, strict=True)
        return None, None, *(torch.from_numpy(each).to(**kind) for each, kind in pairs)
