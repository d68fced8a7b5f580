"""Checks that run on three ranks. Each that passes on a rank adds its name to that rank's log."""

import itertools
import os
import signal
import sys
import warnings
from functools import partial
from pathlib import Path

import calls
import earths
import lens
import numpy as np
import pylops
import pytest
import restarts
import seas
from mpi4py import MPI
from pylops.optimization.callback import Callbacks, CostToDataCallback
from pylops_mpi import DistributedArray, MPIVStack, Partition
from restarts import DATA, MATRIX, identical, solve
from support import line, misfit, noise, pulse, rough_medium, small_survey, with_rock
from threadpoolctl import threadpool_info

import pylops_psido as psi
from pylops_psido._core import resources
from pylops_psido.cluster import ranks
from pylops_psido.regularization import Cauchy, Penalty, flat
from pylops_psido.solvers import cls_irls, pcgls_restart

WORLD, FOLDER = MPI.COMM_WORLD, Path(sys.argv[1])
RANK, SOLVERS = WORLD.rank, ("pcgls", "irls")
ROWS = slice(RANK, None, WORLD.size)


def run(*checks):
    warnings.simplefilter("error")
    warnings.filterwarnings("ignore", "χ²/N is|the scaling fits poorly")
    for check in checks:
        check()
        with (FOLDER / f"rank{RANK}.log").open("a") as log:
            print(check.__name__, file=log)
    WORLD.barrier()


def agree(actual, expected, tolerance=1e-9, comm=WORLD):
    """It is the serial result, and the same to the last bit on all ranks."""
    assert type(actual) is np.ndarray
    assert (actual.shape, actual.dtype) == (expected.shape, expected.dtype)
    assert misfit(actual, expected) < tolerance, misfit(actual, expected)
    assert len(set(comm.allgather(actual.tobytes()))) == 1


def stack(matrix=MATRIX):
    return MPIVStack([restarts.operator(matrix[ROWS])])


def solve_shared(solver, **changes):
    return solve(solver, **{"F": stack(), "d": DATA[ROWS]} | changes)


def weighted(kind, survey, parameters, dtype):
    born = kind(rough_medium(), survey, parameters, dtype=dtype)
    return pylops.Diagonal(survey.t.astype(dtype), dims=born.dimsd, dtype=dtype) @ born


def from_shots_to_models(comm, shots, kind, parameters, dtype="float64", tolerance=1e-7):
    sources, receivers = line(np.linspace(30, 460, shots), 12), line(np.arange(0, 490, 40), 7)
    survey = small_survey(sources=sources, receivers=receivers, nt=90)
    mine = slice(comm.rank, None, comm.size)
    own = weighted(kind, survey[mine], parameters, dtype)
    F, whole = MPIVStack([own], comm), weighted(kind, survey, parameters, dtype)
    model = noise(whole.dims, dtype)
    data, N = whole @ model, psi.Normal(F)
    d = F @ DistributedArray.to_dist(model.ravel(), comm, partition=Partition.BROADCAST)
    invert = psi.scaling_inverse if parameters == "vp" else psi.cramer_inverse

    def outcomes(F, N, d, b):
        P, penalty = (
            psi.preconditioner(N, degree=2, nbands=3),
            flat(N.dims, components=N.components),
        )
        return [
            N @ model,
            P @ model,
            invert(N, b, degree=2, nbands=2, nodes=3).x,
            psi.pcgls(F, d, P, niter=2, x0=0.1 * model).x,
            psi.irls(F, d, [(penalty, Cauchy(1.0), 1e-6)], niter=1, inner=2).x,
        ]

    actual = outcomes(F, N, d, F.H @ d)
    expected = None if comm.rank else outcomes(whole, psi.Normal(whole), data, whole.H @ data)
    for pair in zip(actual, comm.bcast(expected), strict=True):
        agree(*pair, tolerance, comm)
    assert N.F is F
    assert N.spacing == (10, 8)
    assert np.array_equal(psi.pcgls(F, data[mine], niter=1).x, psi.pcgls(F, d, niter=1).x)
    if kind is psi.RayBorn:
        agree(psi.normal_diagonal(N), psi.normal_diagonal(psi.Normal(whole)), tolerance, comm)
    with pytest.MonkeyPatch.context() as patch:
        if kind is psi.AcousticBorn:
            patch.setattr(kind, "_matvec", None)  # the fused path never forms the data
        agree(psi.Normal(F) @ model, actual[0], 1e-14, comm)


def ten_shots_on_three_ranks():
    from_shots_to_models(WORLD, 10, psi.AcousticBorn, ("vp", "rho"))


def two_shots_on_three_ranks():
    from_shots_to_models(WORLD, 2, psi.AcousticBorn, ("vp", "rho"))


def two_shots_in_shale_on_three_ranks():
    medium = rough_medium(density=False, epsilon=0.2, delta=0.1, q=40, q_frequency=12)
    F, model = psi.AcousticBorn(medium, small_survey()), noise((50, 41))
    agree(psi.Normal(MPIVStack([F[ROWS]])) @ model, psi.Normal(F) @ model, 1e-6)


def two_elastic_shots_on_three_ranks():
    survey, model = small_survey(**pulse(10)), noise((3, 50, 41))
    F = psi.ElasticBorn(with_rock(rough_medium()), survey, receiver=("vx", "vz"))
    agree(psi.Normal(MPIVStack([F[ROWS]])) @ model, psi.Normal(F) @ model, 1e-6)


def three_shots_on_two_ranks_and_on_one():
    from_shots_to_models(WORLD.Split(RANK // 2), 3, psi.RayBorn, "vp", "float32", 2e-3)


def solvers_with_every_option():
    weights = np.linspace(0.5, 2, DATA.size)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ranks, "_MESSAGE", 7)
        pairs = [(solve_shared("pcgls", rtol=0.05), solve("pcgls", rtol=0.05))]
    shared = solve_shared("irls", data_weights=weights[ROWS])
    for result, expected in [*pairs, (shared, solve("irls", data_weights=weights))]:
        agree(result.x, expected.x, 1e-6)
        agree(result.cost, expected.cost, 1e-6)
        assert result.stop == expected.stop


def several_operators_on_a_rank_or_none():
    blocks = [[MATRIX[:7], MATRIX[7:30]], [], [MATRIX[30:]]][RANK]
    F = MPIVStack([restarts.operator(block) for block in blocks], dtype=float)
    for solver in SOLVERS:
        result = solve(solver, F=F, d=[DATA[:30], [], DATA[30:]][RANK])
        agree(result.x, solve(solver).x, 1e-6)
    estimate = psi.normal_diagonal(psi.Normal(F), probes=600, window=0)
    agree(estimate, (MATRIX**2).sum(axis=0), 0.1)


def images_in_every_form():
    blur = pylops.Smoothing1D(3, 90).todense()
    F, data = stack(blur), noise(90, float)
    image, damping = blur.T @ data, 0.1 * pylops.Identity(90)
    expected = psi.scaling_inverse(psi.Normal(restarts.operator(blur)) + damping, image).x
    for b in (image, WORLD.allreduce(blur[ROWS].T @ data[ROWS]), DistributedArray.to_dist(image)):
        agree(psi.scaling_inverse(psi.Normal(F) + damping, b).x, expected)
    with pytest.warns(DeprecationWarning, match="comm.allreduce"):
        guessed = psi.scaling_inverse(psi.Normal(F) + damping, blur[ROWS].T @ data[ROWS])
    agree(guessed.x, expected)


def ranks_that_differ_stay_in_step():
    class Impatient(Callbacks):
        def on_step_end(self, solver, x):
            self.stop = solver.iiter == 3

    def clip(x):
        np.clip(x, -0.5, None, out=x)

    P = (1 + 1e-7 * RANK) * restarts.FACTOR
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cls_irls, "free_memory", lambda: RANK * 2**30)
        expected = WORLD.bcast({name: solve(name, callbacks=[Impatient()]).x for name in SOLVERS})
        for solver in SOLVERS:
            result = solve_shared(solver, P=P, callbacks=[Impatient()] if RANK == 1 else None)
            agree(result.x, expected[solver])
    clipped = solve_shared("pcgls", callback=clip if RANK == 2 else None)
    agree(clipped.x, solve("pcgls", callback=clip).x)


def errors_reach_every_rank():
    broken = stack()
    if RANK == 1:
        broken.ops[0]._rmatvec = lambda _: 1 / 0
    for solver in SOLVERS:
        with pytest.raises((ZeroDivisionError, RuntimeError), match="division by zero"):
            solve_shared(solver, F=broken)
        with pytest.raises(ValueError, match="`d` holds NaN"):
            solve_shared(solver, d=DATA[ROWS] * (np.nan if RANK == 2 else 1))
        with pytest.raises(ValueError, match="its own shots only"):
            solve_shared(solver, d=DATA)
        with pytest.raises(FileNotFoundError, match="needs the folder"):
            solve_shared(solver, checkpoint=FOLDER / "missing" / "run.npz")
    with pytest.raises((ZeroDivisionError, RuntimeError), match="division by zero"):
        psi.Normal(broken) @ restarts.START
    with pytest.raises(ValueError, match="whole model on one grid"):
        psi.Normal(MPIVStack([pylops.Identity((4, 6) if RANK else (6, 4))]))
    with pytest.raises(ValueError, match="no rank has any shots"):
        psi.Normal(stack(MATRIX[:0]))


def data_with_other_axes_are_refused():
    survey = small_survey(sources=line([50.0, 200.0, 350.0], 12.0))
    F = MPIVStack([psi.RayBorn(rough_medium(), survey[RANK])])
    d = noise(survey.shape)
    wrong = [d[RANK].T, np.split(d, 3, axis=1)[RANK]]
    wrong += [DistributedArray.to_dist(d, axis=axis) for axis in (1, 2)]
    solvers = partial(psi.pcgls, niter=1), psi.least_squares_migration, psi.estimate_noise
    for solver, data in itertools.product(solvers, wrong):
        with pytest.raises(ValueError, match=r"\(shot, receiver, time\)"):
            solver(F, data)
    two = MPIVStack([psi.RayBorn(rough_medium(), survey[shot]) for shot in (0, RANK)])
    with pytest.raises(ValueError, match=r"needs \(2, 30, 126\)|yields \(2, 30, 126\)"):
        psi.pcgls(two, d[:2].transpose(0, 2, 1), niter=1)


def noise_and_callbacks_are_the_serial_ones():
    rows = np.array_split(np.arange(len(DATA)), WORLD.size)[RANK]
    F = MPIVStack([restarts.operator(MATRIX[rows])])
    expected = psi.estimate_noise(restarts.operator(), DATA)
    assert psi.estimate_noise(F, DATA[rows]) == pytest.approx(expected, rel=1e-6)
    for solver in SOLVERS:
        found = solve_shared(solver, callbacks=[CostToDataCallback(0.1)])
        serial = solve(solver, callbacks=[CostToDataCallback(0.1)])
        assert (found.stop, len(found.cost)) == ("callback", len(serial.cost))


def other_distributed_objects_are_refused():
    F = stack()
    uses = [partial(psi.preconditioner, F), partial(psi.Normal, 2 * F)]
    uses += [partial(psi.pcgls, restarts.operator(), DistributedArray.to_dist(DATA), niter=1)]
    for call in uses:
        with pytest.raises(TypeError, match="`pcgls`, `irls` and `Normal` take an MPIVStack"):
            call()


def every_recipe_gives_the_serial_result():
    """On two ranks, which hold two shots and one."""
    comm = WORLD.Split(RANK // 2)
    if comm.size == 1:
        return
    own, F = slice(RANK, None, 2), calls.born()
    d, shape = calls.data(F), calls.MEDIUM.shape
    smooth = [Penalty(flat(shape), weight=1e-6)]
    Cm = psi.Covariance.exponential(shape, 0.1, 2.0)

    def each_shot(survey):
        return survey.with_wavelet(np.outer([1.0, 1.5, 0.7], survey.wavelet))

    def whole(survey):
        return calls.born(survey)

    def shared(survey):
        return MPIVStack([calls.born(survey)], base_comm=comm)

    def by_shot(survey):
        return MPIVStack([calls.born(survey[i]) for i in range(len(survey))], base_comm=comm)

    def noise_of(survey):
        return psi.Covariance.diagonal(survey.shape, np.linspace(1, 2, survey.nt) * d.std())

    def relinearized(build, survey, d, niter):
        def forward(x):
            return calls.born(survey) @ np.sinh(x)

        def derivative(x):
            F = calls.born(survey) @ pylops.Diagonal(np.cosh(x))
            return F if build is whole else MPIVStack([F], base_comm=comm)

        prior = np.zeros(shape)
        return psi.generalized_inversion(
            derivative,
            d,
            forward=forward,
            prior=prior,
            Cm=Cm,
            Cd=noise_of(survey),
            steps=2,
            niter=niter,
            P=None,
        )

    recipes = {
        name: lambda build, survey, d, call=call: call(build(survey), d)
        for name, call in calls.SOLVERS.items()
        if name not in ("joint_inversion", "estimate_noise")
    } | {
        "covariances": lambda build, survey, d: psi.generalized_inversion(
            build(survey),
            d,
            Cm=Cm,
            Cd=noise_of(survey),
            prior=calls.MODEL / 2,
            penalties=smooth,
            niter=3,
        ),
        "Gauss-Newton": partial(relinearized, niter=2),
        "Fletcher-Reeves": partial(relinearized, niter=1),
        "joint": partial(psi.joint_inversion, rounds=2, penalties=smooth),
    }
    cases = [(recipe, calls.SURVEY) for recipe in recipes.values()]
    cases += [(recipes["joint"], each_shot(calls.SURVEY))]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the residual is")
        for recipe, survey in cases:
            found, expected = recipe(shared, survey[own], d[own]), recipe(whole, survey, d)
            agree(found.x, expected.x, 1e-9, comm)
            agree(found.residuals, expected.residuals, 1e-9, comm)
            assert (found.applications, found.stop) == (expected.applications, expected.stop)
        with pytest.raises(ValueError, match="`d` holds NaN"):
            recipes["joint"](shared, calls.SURVEY[own], d[own] * (np.nan if RANK else 1))
        with pytest.raises(ValueError, match="has no shots"):
            recipes["joint"](shared, calls.SURVEY[: 3 * RANK], d[: 3 * RANK])
        serial = recipes["joint"](
            lambda s: pylops.VStack([whole(s[i]) for i in range(3)]), calls.SURVEY, d
        )
        agree(recipes["joint"](by_shot, calls.SURVEY[own], d[own]).x, serial.x, 1e-9, comm)


def the_machine_is_shared():
    if RANK == 1:  # asking must not need the others
        resources.usable_cores(), resources.free_memory()
    cores = WORLD.allreduce(resources.usable_cores())
    assert cores <= max(WORLD.size, os.cpu_count())
    blas = [each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"]
    assert max(blas) <= resources.usable_cores()


def checkpoints_belong_to_one_split():
    path = FOLDER / "split.npz"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pcgls_restart, "_LARGEST_RESIDUALS", 0)
        solve_shared("pcgls", niter=4, checkpoint=path)
    with pytest.raises(ValueError, match="`d` differs"):
        solve_shared("pcgls", d=DATA[ROWS] + (RANK == 2), checkpoint=path)
    with pytest.raises(ValueError, match="written by 3 rank"):
        solve("pcgls", checkpoint=path)
    agree(solve_shared("pcgls", checkpoint=path).x, solve("pcgls").x)


def die_while_writing():
    """Leaves irls inside a pass, and pcgls between a part and its commit."""
    F = stack()
    adjoint = F.ops[0]._rmatvec
    F.ops[0]._rmatvec = lambda y: 1 / 0 if F.ops[0].rmatvec_count == 9 else adjoint(y)
    with pytest.raises(ZeroDivisionError):
        solve_shared("irls", F=F, checkpoint=FOLDER / "irls.npz")
    sync = os.fsync

    def fatal(file):
        if (FOLDER / "pcgls.npz.parts" / "4.npz").exists():
            os.kill(os.getpid(), signal.SIGKILL)
        sync(file)

    os.fsync = fatal
    solve_shared("pcgls", checkpoint=FOLDER / "pcgls.npz")


def killed_runs_resume():
    for solver, done in (("pcgls", 4), ("irls", 9)):
        rest, whole = stack(), stack()
        result = solve_shared(solver, F=rest, checkpoint=FOLDER / f"{solver}.npz")
        assert identical(result, solve_shared(solver, F=whole))
        assert done + rest.ops[0].rmatvec_count == whole.ops[0].rmatvec_count


def migrations_are_the_serial_ones():
    """Dense, sparse, and with a rank that has no shot; shared out in turn and in blocks."""
    for count, blocks in ((48, False), (7, True), (2, False)):
        medium, survey, raw, _ = earths.shots(count)
        mine = np.array_split(np.arange(count), WORLD.size)[RANK] if blocks else ROWS
        F, own = (earths.by_hand(medium, each, psi.RayBorn) for each in (survey, survey[mine]))
        data = psi.Mute(survey, 2000.0, 0.07) @ raw
        expected = psi.least_squares_migration(F, data)
        result = psi.least_squares_migration(MPIVStack([own]), data[mine])
        agree(result.x, expected.x, 1e-3)
        assert np.allclose(result.held_out, expected.held_out, atol=1e-4)
        assert result.applications == expected.applications


def raw_shots_give_the_serial_image():
    for count, direct, kind in (
        (7, True, psi.AcousticBorn),
        (7, False, psi.RayBorn),
        (2, True, psi.RayBorn),
    ):
        medium, survey, raw, _ = earths.shots(count)
        data = raw if direct else raw - psi.simulate(medium, survey)
        data = data * np.float32(3) ** (np.arange(count, dtype=np.float32) % 2)[:, None, None]
        data[0, 9] = 0
        survey, options = earths.without_wavelet(survey), {"operator": kind, "show": False}
        expected = psi.image_shots(medium, survey, data, **options)
        result = psi.image_shots(medium, survey[ROWS], data[ROWS], comm=WORLD, **options)
        agree(result.x, expected.x, 1e-2)
        assert result.notes == expected.notes


def marine_imaging_gives_the_serial_floor_and_image():
    blind = earths.without_wavelet(seas.SURVEY)[3:5]
    for survey, data in ((seas.SURVEY, seas.raw()), (blind, seas.without_direct())):
        gathers = seas.SURVEY.gathers(data)[3:5] if survey is blind else survey.gathers(data)
        whole, own = (np.concatenate([[], *map(np.ravel, g)]) for g in (gathers, gathers[ROWS]))
        medium, options = seas.SEA.background(None), {"free_surface": True, "show": False}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "do not trust")  # two shots make a poor image
            expected = psi.image_shots(medium, survey, np.float32(whole), **options)
            result = psi.image_shots(medium, survey[ROWS], np.float32(own), comm=WORLD, **options)
        agree(result.sea_floor.depth, expected.sea_floor.depth, 1e-3)
        agree(result.x, expected.x, 2e-2)


def waveform_inversion_gives_the_serial_model():
    for shots, survey in ((8, earths.without_wavelet(lens.SURVEY)), (2, lens.SURVEY)):
        survey, data = survey[:shots], lens.data()[:shots]
        expected = lens.invert(survey=survey, d=data, max_applications=4)
        own = {"survey": survey[ROWS], "d": data[ROWS], "max_applications": 4, "comm": WORLD}
        result = lens.invert(**own, checkpoint=FOLDER / f"waveform{shots}.npz")
        agree(result.x - lens.START.vp, expected.x - lens.START.vp, 1e-2)
        assert (result.notes, result.applications) == (expected.notes, expected.applications)
        again = lens.invert(**own, checkpoint=FOLDER / f"waveform{shots}.npz")
        assert np.array_equal(again.x, result.x) and not again.applications
    x = np.full(lens.START.shape, 0.01)
    value, gradient = psi.WaveformMisfit(lens.START, survey, data)(x)
    shared = psi.WaveformMisfit(lens.START, survey[ROWS], data[ROWS], comm=WORLD)(x)
    assert shared[0] == pytest.approx(value)
    agree(shared[1], gradient)


def extended_migration_is_the_serial_one():
    medium, survey, raw, _ = earths.shots(2)
    F, own = (psi.ExtendedBorn(medium, each, 10.0) for each in (survey, survey[ROWS]))
    expected = psi.least_squares_migration(F, raw, niter=1)
    agree(psi.least_squares_migration(MPIVStack([own]), raw[ROWS], niter=1).x, expected.x, 1e-3)


FIRST = [
    waveform_inversion_gives_the_serial_model,
    extended_migration_is_the_serial_one,
    migrations_are_the_serial_ones,
    raw_shots_give_the_serial_image,
    marine_imaging_gives_the_serial_floor_and_image,
    ten_shots_on_three_ranks,
    two_shots_on_three_ranks,
    two_shots_in_shale_on_three_ranks,
    two_elastic_shots_on_three_ranks,
    three_shots_on_two_ranks_and_on_one,
    solvers_with_every_option,
    several_operators_on_a_rank_or_none,
    images_in_every_form,
    ranks_that_differ_stay_in_step,
    errors_reach_every_rank,
    data_with_other_axes_are_refused,
    noise_and_callbacks_are_the_serial_ones,
    other_distributed_objects_are_refused,
    every_recipe_gives_the_serial_result,
    the_machine_is_shared,
    checkpoints_belong_to_one_split,
]
