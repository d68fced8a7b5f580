"""Inversion for the model and the source wavelet together."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import count, islice

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pylops import LinearOperator

from ..._core.checks import integer, optional_positive
from ..._core.find_shots import notes_on
from ..._core.progress import progress_bar, report_interrupt
from ...acquisition import Survey
from ...acquisition.survey import require_wavelet
from ...cluster.stack import makes_operators, own_data
from ...modelling.source import Factored
from ...regularization.covariance import Covariance, check_whitener
from ...regularization.penalty import Penalties
from ...solvers.objective import quadratic_terms
from ...solvers.result import Result, Stop
from ..whitening import Preconditioner, Whitening
from .relaxation import Model, Relaxation, State
from .start import Rebuild, first_operator
from .wavelets import Band, Prior

# The preconditioner is built again once the wavelet's spectrum has changed by this much.
_STALE = 0.1
# Moving the wavelet by the data's dominant period costs as much as this relative residual.
_ANCHOR = 0.1
# A mute does not commute with the wavelet. If it cannot be taken out of the operator, only these
# first rounds, which have far to go, pretend that it does.
_ROUGH_ROUNDS = 3


@dataclass(frozen=True, eq=False, repr=False)
class Joint(Result):
    """The outcome of `joint_inversion`, and what its callback gets after each round.

    Attributes
    ----------
    x : numpy.ndarray
        The model, of the shape ``F.dims``.
    residuals, applications, notes
        As in :ref:`every result <results>`.
    wavelet : numpy.ndarray
        Of the prior's shape, with the same sample at time zero.
    survey : Survey
        The survey with that wavelet.
    cost : numpy.ndarray
        The whole cost, at the start and after each round. It never rises.
    misfit : numpy.ndarray
        Another name for `residuals`, which are whitened.
    stop : str or None
        ``"niter"``, or ``"interrupted"`` (by Ctrl-C). None while the rounds go on.
    """

    wavelet: NDArray
    survey: Survey
    cost: NDArray
    misfit: NDArray
    stop: Stop | None

    def __repr__(self) -> str:
        return self._shown(
            f"rounds={len(self.cost) - 1}, "
            f"misfit={self.misfit[0]:.3g} -> {self.misfit[-1]:.3g}, stop={self.stop!r}"
        )


def joint_inversion(
    operator: Callable[[Survey], LinearOperator],
    survey: Survey,
    d: ArrayLike,
    *,
    rounds: int = 8,
    model_iterations: int = 6,
    source_iterations: int = 3,
    Cm: Covariance | None = None,
    Cs: Covariance | None = None,
    Cd: Covariance | None = None,
    penalties: Penalties = (),
    P: Preconditioner = "symbol",
    accelerate: bool = True,
    fmax: float | None = None,
    show: bool = False,
    callback: Callable[[Joint], object] | None = None,
) -> Joint:
    r"""Find the model and the source wavelet, by improving each in turn.

    Parameters
    ----------
    operator : callable
        ``operator(survey)`` builds the Born operator, with any mute and other factors. If it is a
        product with one of this package's Born operators in it, it is built once. Any other is
        built again for each round, which then costs up to three more forward products.
        Under MPI it returns an ``MPIVStack``, and `survey`, `d` and `Cd` are this rank's own. Every
        rank needs a shot. With a wavelet for each, `Cs` is of all ranks' wavelets, in their order.
    survey : Survey
        Its wavelet is the prior and the start. It sets the length of the result, so pad a short one
        with zeros. Give one for each shot to find one for each.
    d : array_like
        The data, muted like the operator. The model has their precision.
    rounds : int, optional
        Rounds of model steps followed by source steps.
    model_iterations, source_iterations : int, optional
        Conjugate-gradient iterations in a round. Only the model's cost wave simulations.
    Cm, Cs, Cd : Covariance, optional
        Covariances of the model about zero, of the wavelet about the prior, and of the noise.
        Without `Cm` or `Cs` the cost lacks that term. `Cs` and `Cd` must be invertible.
    penalties : list of Penalty, optional
        Further quadratic terms on the model, as for `pcgls`. Half of each adds to the cost.
    P : optional
        For the model steps, as for `generalized_inversion`. It is built again whenever the
        wavelet's spectrum has changed much.
    accelerate : bool, optional
        Let the wavelet's spectrum drift during the model steps, and spend some of them on finding
        its constant phase. Without these it is the paper's method, which is far slower.
    fmax : float, optional
        The highest frequency of the wavelet in Hz. By default, where the data sink into noise.
    show : bool, optional
        Show a progress bar.
    callback : callable, optional
        Called with a `Joint` after each round.

    Returns
    -------
    Joint
        With `x` and `wavelet`. After Ctrl-C it holds the last complete round.

    Notes
    -----
    This is the relaxation of Zhang, *Generalized inversion and its application in inverse
    scattering problems*. The data do not tell everything, so the prior decides the rest:

    Scale and sign
        Only the product of wavelet and model is known. The wavelet keeps the prior's norm, and
        correlates positively with it. Amplitudes in `x` are as true as the prior's.
    Time shift
        A later wavelet with shallower reflectors changes only the moveout. A term of the cost ties
        the wavelet's centre of energy to the prior's, so that it moves only as far as the moveout
        demands.
    Constant phase
        A model can make up for most of it. The prior's phase stays unless turning it gains 5% of
        the cost.

    A prior much broader than the data, such as a pulse, is first given the spectrum that a white
    model would need. With `accelerate`, each model step also changes the wavelet's amplitude and
    phase spectra by quadratics in frequency, and rounds 2, 4, 8 and so on spend four steps on
    trying every constant phase. See :doc:`/source`.

    Examples
    --------
    >>> medium = psi.Medium(np.full((30, 20), 2000.0), spacing=10.0)
    >>> true, _, centre = pylops.utils.wavelets.ricker(np.arange(17) * 0.004, f0=20)
    >>> stations = np.stack([np.linspace(0, 290, 12), np.zeros(12)])
    >>> survey = psi.Survey(stations[:, ::3], stations, 0.004, 100, true, centre)
    >>> d = psi.RayBorn(medium, survey) @ np.eye(30, 20)
    >>> pulse = survey.with_wavelet(np.eye(true.size)[centre])
    >>> found = psi.joint_inversion(lambda s: psi.RayBorn(medium, s), pulse, d, rounds=4)
    >>> bool(np.corrcoef(found.wavelet, true)[0, 1] > 0.9)
    True
    """
    rounds = integer("rounds", rounds, least=1)
    model_iterations = integer("model_iterations", model_iterations, least=1)
    source_iterations = integer("source_iterations", source_iterations, least=1)
    _check_problem(operator, survey)
    start, data = first_operator(operator, survey, d, optional_positive("fmax", fmax))
    F, space, band, prior = start.F, start.space, start.band, start.prior
    data = own_data(data, F, space)
    white = Whitening(F, Cm, Cd, space)
    white.penalize(quadratic_terms(penalties, F.shape[1], data.dtype))
    whitener = None if Cs is None else check_whitener("Cs", Cs, prior.shape)
    if not space.any(data.any()):
        x, zeros = np.zeros(F.dims, data.dtype), np.zeros(1)
        return Joint(x, survey.wavelet.copy(), survey, zeros, zeros, "tol", applications=0.0)

    band.check(prior)
    factored, rebuild = start.factored(operator)
    wavelets = band.limit(prior)
    if start.too_broad:
        sample = np.random.default_rng(0).standard_normal(white.root.shape[1]).astype(data.dtype)
        with space.guarded():
            predicted = (factored.model_operator(wavelets) @ white.root).matvec(sample)
        wavelets = band.reshape(wavelets, predicted.reshape(-1, survey.nt))
        white.applications += 0.5
    anchor = _ANCHOR * space.norm(white.whitener.matvec(data)) * survey.dt / band.period
    steps = Relaxation(factored, data, white, band, Prior(prior, whitener, anchor))

    def report(state: State, before: Joint | None) -> Joint:
        own = factored.own_wavelets(state.wavelets)
        return Joint(
            steps.physical(state.model.z).reshape(F.dims),
            own.copy(),
            survey.with_wavelet(own),
            np.append(before.cost if before else [], state.cost),
            np.append(before.misfit if before else [], space.norm(state.residual)),
            None,
            applications=white.applications,
            notes=notes_on(F),
        )

    first = steps.start(wavelets)
    result, factors = report(first, None), _Factors(factored, white, band, P)
    states = _rounds(
        steps, first, factors, rebuild, model_iterations, source_iterations, accelerate
    )
    try:
        with progress_bar("Joint inversion", rounds, show and space.reports) as bar:
            for state in islice(states, rounds):
                result = report(state, result)
                bar.update()
                if callback:
                    callback(result)
    except KeyboardInterrupt:
        if not space.survives_ctrl_c:
            raise
        report_interrupt("The inversion", "round", len(result.cost) - 1)
        return replace(result, stop="interrupted")
    return replace(result, stop="niter")


def _check_problem(operator: object, survey: object) -> None:
    if not makes_operators(operator):
        raise TypeError(
            "`operator` must be a function that builds the operator, such as "
            "`lambda survey: AcousticBorn(medium, survey)`"
        )
    if not isinstance(survey, Survey):
        raise TypeError(f"`survey` must be a Survey, got {type(survey).__name__}")
    require_wavelet(survey, "give a first guess with `survey.with_wavelet`")
    if survey.wavelet.shape[-1] < 3:
        raise ValueError(
            "the result has the length of the survey's wavelet, which leaves nothing to find; pad "
            "it with zeros to the length that you expect, and move `wavcenter` along"
        )


class _Factors:
    """The preconditioner of the model steps, which depends on the wavelet's amplitude spectrum."""

    def __init__(self, F: Factored, white: Whitening, band: Band, P: Preconditioner) -> None:
        self._F, self._white, self._band, self._kind = F, white, band, P
        self._wavelets: NDArray | None = None

    def __call__(self, wavelets: NDArray) -> LinearOperator | None:
        if self._wavelets is None or self._band.distance(wavelets, self._wavelets) > _STALE:
            self._P = self._white.preconditioner(self._F.model_operator(wavelets), self._kind)
            self._wavelets = wavelets
        return self._P


def _rounds(
    steps: Relaxation,
    state: State,
    factors: _Factors,
    rebuild: Rebuild | None,
    model_iterations: int,
    source_iterations: int,
    accelerate: bool,
) -> Iterator[State]:
    """The best state after each round."""
    best = state
    latest: list[Model] = []
    turned: list[Model] = []
    for number in count(1):
        P = factors(state.wavelets)
        if rebuild and number > _ROUGH_ROUNDS:
            state = steps.exact_steps(best, rebuild(best.wavelets), P, model_iterations)
            best = min(best, state, key=lambda each: each.cost)
        else:
            # The phase shows only once the residual is small, so try in rounds 2, 4, 8...
            due = accelerate and not turned and number > 1 and number.bit_count() == 1
            on_phase = 2 * model_iterations // 3 if due else 0
            for _ in range(model_iterations - on_phase):
                state, *latest = steps.model_step(state, P, latest + turned, drift=accelerate)
            if on_phase and (found := steps.rephase(state, P, on_phase)):
                (state, *turned), latest = found, []
        state = steps.source_step(state, source_iterations)
        if rebuild:
            state = steps.corrected(state, rebuild(state.wavelets))
        best = min(best, state, key=lambda each: each.cost)
        yield best
