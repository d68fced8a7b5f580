"""Cores, memory and compilation, by counting and never by timing."""

import functools
import re
import threading
import tracemalloc

import devito
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import line, noise, rough_medium, small_survey
from threadpoolctl import threadpool_info, threadpool_limits

import pylops_psido as psi
from pylops_psido._core import resources
from pylops_psido._core.shots import single_use
from pylops_psido.modelling.engine import checkpointing, kernel, shot_loop
from pylops_psido.modelling.engine.plan import Demand, make_plan, storage, usage

MODEL = noise((50, 41))


def born(nshots=2, nt=126, **options):
    survey = small_survey(sources=line(np.linspace(10, 480, nshots), 12.0), nt=nt)
    return psi.AcousticBorn(rough_medium(), survey, **{"workers": 2} | options)


@pytest.fixture
def calls(monkeypatch):
    """The thread count of every kernel call."""
    seen, original = [], kernel.Kernel.__call__

    def spy(self, values, legs, threads):
        seen.append(threads)
        original(self, values, legs, threads)

    monkeypatch.setattr(kernel.Kernel, "__call__", spy)
    return seen


@pytest.fixture
def traced():
    born() @ MODEL  # compiles, which would blur the count
    tracemalloc.start()
    yield tracemalloc.get_traced_memory
    tracemalloc.stop()


@pytest.mark.parametrize(("memory", "later"), [(None, 2), (0, 3)])
def test_propagations_a_shot(calls, memory, later):
    F = born(memory=memory)
    N = psi.Normal(psi.Mute(F.survey, 1500.0) @ F)
    N @ MODEL
    assert len(calls) == 2 * 3
    N @ MODEL
    assert len(calls) == 2 * (3 + later)


def test_products_of_single_use_keep_no_background(calls):
    N = psi.Normal(born())
    with single_use():
        first = N @ MODEL
    assert np.array_equal(N @ MODEL, first)
    assert len(calls) == 2 * (3 + 3)


def test_a_budget_for_some_backgrounds_keeps_those(calls):
    F = born(nshots=12, memory=8e6)
    expected = F @ MODEL
    calls.clear()
    assert np.array_equal(F @ MODEL, expected)
    assert 12 < len(calls) < 24


@pytest.fixture(scope="module")
def image_with_ample_memory():
    F = born(nt=1500, nshots=3)
    return F.H @ (F @ MODEL)


@pytest.mark.parametrize("memory", [4e6, 7e6, 14e6])
def test_same_answer_within_the_budget(image_with_ample_memory, traced, memory):
    """One shot's snapshots take 5 MB, so the least budget needs checkpoints."""
    F = born(nshots=3, nt=1500, memory=memory, workers=1)
    before = traced()[0]
    tracemalloc.reset_peak()
    image = psi.Normal(F) @ MODEL
    assert traced()[1] - before < memory
    assert np.array_equal(image, image_with_ample_memory)


@given(segments=st.integers(1, 40), checkpoints=st.integers(0, 6))
@settings(max_examples=100)
def test_checkpoints_are_placed_as_well_as_by_exhaustive_search(segments, checkpoints):
    @functools.cache
    def best(n, free):
        splits = [m + best(n - m, free - 1) + best(m, free) for m in range(1, n) if free]
        return min([n * (n + 1) // 2, *splits])

    stored, computed = [0], 0
    for wanted in reversed(range(segments)):
        stored = [at for at in stored if at <= wanted]
        computed += wanted - stored[-1] + 1
        stored += checkpointing.places(stored[-1], wanted, checkpoints + 1 - len(stored))
        assert len(stored) <= checkpoints + 1
    assert computed == checkpointing.work(segments, checkpoints) == best(segments, checkpoints)


def test_too_small_a_budget_is_refused_with_one_that_does():
    with pytest.raises(MemoryError, match=r"at least \d+ bytes.*`memory`") as refusal:
        born(memory=1000)
    enough = int(str(refusal.value).split("at least ")[1].split()[0])
    assert np.array_equal(born(memory=enough) @ MODEL, born() @ MODEL)


@pytest.mark.parametrize("aperture", [pytest.param(None, marks=pytest.mark.slow), 20.0])
def test_says_beforehand_what_it_needs(calls, traced, aperture):
    spreads = [line([x, x + 30], 7.0) for x in (0, 100, 200, 400)]
    survey = small_survey(sources=line([10, 110, 210, 410], 12.0), receivers=spreads, nt=900)
    build = functools.partial(
        psi.AcousticBorn, rough_medium(), survey, aperture=aperture, workers=2
    )
    calls.clear()
    needs = build().memory_usage()
    assert not calls
    with pytest.raises(MemoryError):
        build(memory=needs.least - 1)
    for memory, propagations in zip(needs, (None, 3, 2), strict=True):
        N, before = psi.Normal(build(memory=memory)), traced()[0]
        tracemalloc.reset_peak()
        N @ MODEL
        assert 0.5 * memory < traced()[1] - before < 1.1 * memory
        calls.clear()
        N @ MODEL
        assert len(calls) == 4 * propagations if propagations else len(calls) > 4 * 4
        del N


def test_default_budget_follows_the_free_memory(monkeypatch):
    monkeypatch.setattr(shot_loop, "free_memory", lambda: 100_000)
    with pytest.raises(MemoryError, match="allows 50000 bytes"):
        born() @ MODEL


@pytest.mark.slow
def test_memory_is_flat_over_many_applications_of_100_shots(traced):
    N = psi.Normal(born(nshots=100, nt=40, workers=1))
    usage = []
    for _ in range(3):
        N @ MODEL
        usage.append(traced()[0])
    assert usage[2] < 1.005 * usage[0]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the grid has")
def test_one_kernel_serves_every_grid_survey_direction_and_process(monkeypatch, tmp_path):
    for folder in ("get_jit_dir", "get_codepy_dir"):
        monkeypatch.setattr(devito.arch.compiler.Compiler, folder, lambda _: tmp_path)
    built, original = [], devito.Operator
    monkeypatch.setattr(devito, "Operator", lambda *a, **k: built.append(1) or original(*a, **k))
    kernel._build.cache_clear()
    born_2 = functools.partial(born, space_order=2)  # the shortest stencil compiles soonest
    F = born_2(nshots=100, nt=30)
    F.H @ (F @ MODEL)
    other = rough_medium(vp=np.full((60, 30), 3000.0), rho=1000 + 9 * np.indices((60, 30))[1])
    psi.simulate(other, small_survey(dt=0.002), space_order=2, workers=2)
    assert len(built) == 1

    expected = born_2() @ MODEL
    for damaged in (False, True):
        if damaged:
            next(tmp_path.glob("*.json")).write_text("[1")
        kernel._build.cache_clear()
        assert np.array_equal(born_2() @ MODEL, expected)
        assert len(built) == 1 + damaged


@pytest.mark.parametrize(
    ("nshots", "workers", "threads"),
    [(4, 2, [1] * 4), (5, 2, [1, 1, 1, 1, 2]), (1, 2, [2]), (2, 5, [2, 2])],
)
def test_threads_go_to_shots_first_and_then_inside_them(
    calls, monkeypatch, nshots, workers, threads
):
    monkeypatch.setattr(shot_loop, "_CELLS_PER_THREAD", 1000)
    data = born(nshots, workers=workers) @ MODEL
    assert sorted(calls) == sorted(2 * threads)
    assert np.array_equal(data, born(nshots, workers=1) @ MODEL)
    assert np.array_equal(born(nshots, workers=workers).H @ data, born(nshots, workers=1).H @ data)


def test_a_small_grid_gets_one_thread(calls):
    born(nshots=1, workers=64) @ MODEL
    assert set(calls) == {1}


def test_shots_run_side_by_side_on_every_core_with_serial_blas(monkeypatch):
    monkeypatch.setattr(resources, "usable_cores", lambda: 3)
    together, blas = threading.Barrier(3, timeout=60), []

    def meet(*_):
        together.wait()
        blas.extend(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")

    monkeypatch.setattr(kernel.Kernel, "__call__", meet)
    with threadpool_limits(2, "blas"):
        born(nshots=3, workers=None) @ MODEL
    assert set(blas) <= {1}
    assert not together.broken


def test_a_failed_application_leaves_the_operator_usable(monkeypatch):
    F = born(nshots=6)
    with monkeypatch.context() as patch:
        patch.setattr(kernel.Kernel, "__call__", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            F @ MODEL
    assert np.array_equal(F @ MODEL, born(nshots=6) @ MODEL)


def test_leaves_no_global_state():
    settings_before = dict(devito.configuration)
    born() @ MODEL
    assert dict(devito.configuration) == settings_before
    assert np.float32(1e-38) / np.float32(100) > 0  # subnormal numbers still exist


def test_generated_code_is_vectorized_and_shares_tiles():
    """Fails if Devito changes the code that `Kernel` relies on."""
    code = born()._loop.physics.kernel().code
    start = code.index("schedule(static)\n    for (int update0_tile")
    leapfrog = code[start : code.index("AT(u[t1][update0_tile_0][update0_tile_1]) =")]
    assert leapfrog.count("for (int") == 3
    assert "+= LANES" in leapfrog
    assert "omp simd" not in code[start : code.index("omp single")]  # nor is any layer left out
    assert "atomic" not in code
    assert re.search(r"struct dataobj\s*{\s*void \*restrict data;\s*int \* size;", code)
    assert "memalign" not in code
    assert {field.split("[")[0].split(";")[0] for field in code.split("_vec->")[1:]} == {
        "size",
        "data",
    }


@settings(max_examples=200)
@given(
    snapshots=st.lists(st.integers(1, 60), min_size=1, max_size=8),
    state=st.integers(1, 50),
    cores=st.integers(1, 6),
    budget=st.integers(1, 4000),
)
def test_no_plan_exceeds_its_budget(snapshots, state, cores, budget):
    demands = [Demand(count, 10, state, 100) for count in snapshots]
    if usage(demands, cores).least > budget:
        with pytest.raises(MemoryError):
            make_plan(demands, cores, budget)
        return
    plan = make_plan(demands, cores, budget)
    ways = [storage(each, plan.share) for each in demands]
    others = [100 + 10 * segment + state * stored for segment, stored in ways[plan.kept :]]
    assert [way.segment for way in ways[: plan.kept]] == snapshots[: plan.kept]
    busiest = sorted(others + [100] * plan.kept)[-plan.lanes :]
    assert 1 <= plan.lanes <= min(cores, len(snapshots))
    assert 10 * sum(snapshots[: plan.kept]) + sum(busiest) <= budget
