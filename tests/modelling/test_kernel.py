"""Building kernels on all sorts of machine. Each test has a cache of its own."""

import os
import shutil
import subprocess
import sys
import tempfile
import textwrap
from concurrent.futures import ThreadPoolExecutor
from types import ModuleType

import devito
import pytest
import sympy
from devito.arch import archinfo
from support import rough_medium, script_environment, small_survey

import pylops_psido as psi
from pylops_psido.modelling.engine import absorbing_layer, kernel, stencil, translation
from pylops_psido.modelling.physics import acoustic

TINY = """
import os
import devito, numpy as np
from pylops_psido.modelling.engine import kernel
from pylops_psido.modelling.engine.loops import Loops

RATE = 2.0

def rate():
    return RATE * float(os.environ.get("GAIN", 1))

def equations(variant):
    s = Loops(2, np.dtype(np.float32))
    u = s.wavefield("u")
    return [devito.Eq(u[s.now + 1, *s.point], u[s.now, *s.point] + rate())]

def step(threads=1):
    u = kernel.aligned_zeros((2, 4, 16), np.float32)
    values = {"u": u} | Loops.bounds([slice(0, 4), slice(0, 16)])
    kernel.compiled(equations, None)(values, [(range(1), {})], threads)
    (value,) = set(u[1].flat)
    return value
"""


def run(source=TINY):
    """What one step adds, as a new process would find it."""
    kernel._build.cache_clear()
    return stepped(module(source))


def module(source=TINY, name="physics"):
    made = ModuleType(name)
    exec(source, vars(made))
    return made


def stepped(physics):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(physics.step).result()


@pytest.fixture(autouse=True)
def temporary(monkeypatch, tmp_path):
    (folder := tmp_path / "tmp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


@pytest.fixture
def generated(monkeypatch):
    """Grows by one whenever Devito generates code."""
    seen, original = [], devito.Operator
    monkeypatch.setattr(devito, "Operator", lambda *a, **k: seen.append(1) or original(*a, **k))
    return seen


@pytest.fixture
def wrap_compiler(monkeypatch, tmp_path):
    """Sets CC to one that runs some shell commands before it compiles."""

    def wrap(commands):
        script = tmp_path / "my cc"
        script.write_text(f'#!/bin/sh\ncase "$*" in *" -o "*) {commands};; esac\nexec cc "$@"\n')
        script.chmod(0o755)
        monkeypatch.setenv("CC", str(script))

    return wrap


def run_script(temporary, script, **environment):
    result = subprocess.run(
        [sys.executable, "-c", TINY + textwrap.dedent(script)],
        env=script_environment() | {"TMPDIR": str(temporary)} | environment,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr


class TestKey:
    def test_equations_edited_outside_the_package(self, generated, monkeypatch):
        assert (run(), run(), len(generated)) == (2, 2, 1)
        assert run(TINY.replace("+ rate()", "- rate()")) == -2
        assert run(TINY.replace("RATE = 2.0", "RATE = 3.0")) == 3
        monkeypatch.setenv("GAIN", "4")
        assert run() == 8

    def test_a_helper_edited_in_a_running_process(self):
        physics = module(TINY.replace("+ rate()", "+ helpers.rate()"))
        physics.helpers = module("def rate(): return 2", "helpers")
        assert stepped(physics) == 2
        exec("def rate(): return 5", vars(physics.helpers))
        assert stepped(physics) == 5

    @pytest.mark.parametrize(
        ("owner", "name", "value"),
        [
            (acoustic.Acoustic, "_scatter", lambda *_: None),
            (acoustic, "next_level", lambda u: u),
            (translation._Translator, "mirror", lambda *_: ()),
            (stencil, "second_difference", lambda order, f=stencil.second_difference: +f(order)),
            (absorbing_layer, "_FLUX_HALO", 9),
        ],
    )
    def test_our_own_equations_patched(self, monkeypatch, owner, name, value):
        def physics():
            return psi.AcousticBorn(rough_medium(), small_survey())._loop.physics

        monkeypatch.setattr(kernel, "_build", lambda *key: key)
        key = physics().kernel()
        sympy.core.cache.clear_cache()
        assert physics().kernel() == key
        assert not any(getattr(part, "foreign", False) for part in key)  # that would be slower
        monkeypatch.setattr(owner, name, value)
        assert physics().kernel() != key

    def test_symbols_are_known_by_name_and_not_by_their_changing_insides(self):
        f, g = (kernel.fingerprint(sympy.Function(name)) for name in "fg")
        assert f != g and not f.foreign

    def test_each_processor_has_its_own(self, generated, monkeypatch):
        run()
        cpu = archinfo.get_cpu_info()
        with monkeypatch.context() as patch:
            patch.setitem(cpu, "flags", cpu["flags"][:-1])
            assert (run(), len(generated)) == (2, 2)
        assert (run(), len(generated)) == (2, 2)

    def test_linker_flags(self, generated, monkeypatch):
        run()
        monkeypatch.setenv("LDFLAGS", "-ffp-contract=off")
        assert (run(), len(generated)) == (2, 2)


class TestDamage:
    @pytest.mark.parametrize("suffix", ["so", "json"])
    def test_is_repaired(self, generated, temporary, suffix):
        run()
        damages = [
            lambda whole: b"",
            lambda whole: whole[:-100],
            lambda whole: whole.replace(b"propagate", bytes(9)),
            lambda whole: whole.replace(b"time_M", b"time_m").replace(b"omp", b"amp"),
            lambda whole: None,
        ]
        for count, damage in enumerate(damages, 2):
            file = max(temporary.rglob(f"*.{suffix}"), key=os.path.getmtime)
            content = damage(file.read_bytes())
            file.unlink()
            if content is not None:
                file.write_bytes(content)
            assert (run(), run(), len(generated)) == (2, 2, count)

    def test_all_is_cleaned_away_while_the_compiler_runs(self, temporary, tmp_path, wrap_compiler):
        wrap_compiler(f'mkdir "{tmp_path}/once" 2>/dev/null && rm -r "{temporary}"')
        assert run() == 2
        shutil.rmtree(temporary)
        assert run() == 2

    def test_a_cache_that_cannot_be_written(self, temporary):
        (temporary / f"devito-jitcache-uid{os.getuid()}").touch()
        assert run() == 2

    @pytest.mark.slow
    def test_a_kill_while_compiling_and_then_several_processes_at_once(
        self, generated, temporary, tmp_path, wrap_compiler
    ):
        wrap_compiler(f'mkdir "{tmp_path}/once" 2>/dev/null && kill -9 $PPID && exit')
        script = """
        import multiprocessing, pathlib, signal, tempfile

        def check():
            signal.alarm(90)
            assert step() == 2

        def exit_codes(count):
            children = [multiprocessing.get_context("fork").Process(None, check) for _ in count]
            [child.start() for child in children]
            return [child.join() or child.exitcode for child in children]

        assert exit_codes(range(1)) == [-signal.SIGKILL]
        left = list(pathlib.Path(tempfile.gettempdir()).glob("psido-build-*"))
        [os.utime(folder, (0, 0)) for folder in left]
        assert exit_codes(range(3)) == [0, 0, 0]
        assert left and not left[0].exists()
        """
        run_script(temporary, script)
        assert (run(), generated) == (2, [])


class TestEnvironment:
    @pytest.mark.parametrize(
        "variables",
        [
            {"CFLAGS": "", "CC": ""},
            {"LDFLAGS": "-lm "},
            {"CFLAGS": " -I'/a folder'\t-DA=1  -DB=2", "CC": "env cc -pipe"},
        ],
    )
    def test_blanks_and_quotes(self, monkeypatch, variables):
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        assert run() == 2

    def test_an_awkward_temporary_folder(self, generated, monkeypatch, temporary):
        (folder := temporary / "Ann's files v1.2 \\ é").mkdir()
        monkeypatch.setattr(tempfile, "tempdir", str(folder))
        assert (run(), run(), len(generated)) == (2, 2, 1)

    def test_a_wrong_flag_is_quoted(self, monkeypatch):
        monkeypatch.setenv("CFLAGS", "--no-such-flag")
        with pytest.raises(kernel.CompilerError, match=r"error.*--no-such-flag") as caught:
            run()
        assert "Install" not in str(caught.value)

    def test_a_passing_failure_is_not_blamed_on_openmp(self, tmp_path, wrap_compiler):
        wrap_compiler(f'mkdir "{tmp_path}/once" 2>/dev/null && echo No space left >&2 && exit 1')
        with pytest.raises(kernel.CompilerError, match="No space left"):
            run()
        assert run() == 2

    def test_a_compiler_without_openmp(self, wrap_compiler):
        wrap_compiler('case "$* " in *"-fopenmp "*) exit 1;; esac')
        with pytest.warns(UserWarning, match="lacks OpenMP"):
            assert run() == 2

    @pytest.mark.slow
    @pytest.mark.skipif(
        not hasattr(os, "sched_getaffinity") or len(os.sched_getaffinity(0)) < 2,
        reason="needs an affinity mask of several cores",
    )
    @pytest.mark.parametrize("setting", [{"OMP_PROC_BIND": "true"}, {"OMP_PLACES": "threads"}])
    def test_openmp_pins_none_of_our_threads(self, temporary, setting):
        script = """
        import ctypes
        import pylops_psido as psi
        from pylops_psido._core import resources
        from support import noise, rough_medium, small_survey

        mask, cores = os.sched_getaffinity(0), resources.usable_cores()
        if "OMP_PLACES" in os.environ:  # as a user's own OpenMP code would
            ctypes.CDLL("libgomp.so.1")
            assert os.sched_getaffinity(0) < mask
        own = os.sched_getaffinity(0)
        assert resources.usable_cores() == cores

        def pinned():
            others = set(map(int, os.listdir("/proc/self/task"))) - {os.getpid()}
            return [each for each in others if os.sched_getaffinity(each) != mask]

        found = []
        kernel.compiled(equations, None)

        def shot(*_):
            found.extend([step(1), pinned(), step(2), step(2), pinned()])
            raise InterruptedError

        F = psi.AcousticBorn(rough_medium(), small_survey()[0])
        F._loop.physics.kernel = lambda: shot
        try:
            F @ noise(F.dims)
        except InterruptedError:
            assert found == [2, [], 2, 2, []], found

        from pylops_psido.psido import filter_bank
        bank = filter_bank.FilterBank((256, 256), (1, 1), 0, 2, (1,), (0, 0), np.dtype("f"))
        before = set(os.listdir("/proc/self/task"))
        list(bank.split(noise((1, 256, 256))))
        started = set(os.listdir("/proc/self/task")) - before
        assert started and all(os.sched_getaffinity(int(each)) == mask for each in started)
        assert os.sched_getaffinity(0) == own
        """
        run_script(temporary, script, **setting)


class TestDevito:
    @pytest.mark.parametrize(
        "settings",
        [
            {"opt_options": {"linearize": True, "index-mode": "int64", "errctl": "max"}},
            {"mpi": True},
            {"jit_backdoor": True},
            {"autopadding": True, "safe_math": True, "develop_mode": True, "first_touch": True},
            {"profiling": "advanced2", "language": "CXX", "opt": "noop"},
            {"platform": "power9", "compiler": "clang"},
        ],
        ids=lambda settings: next(iter(settings)),
    )
    def test_settings_are_ignored_and_left_alone(self, temporary, settings):
        run()
        expected = {file.name: file.read_bytes() for file in temporary.rglob("*.json")}
        shutil.rmtree(temporary)
        with devito.switchconfig(**settings):
            before = dict(devito.configuration), dict(vars(devito.configuration["compiler"]))
            assert run() == 2
            assert (dict(devito.configuration), vars(devito.configuration["compiler"])) == before
        assert {file.name: file.read_bytes() for file in temporary.rglob("*.json")} == expected

    @pytest.mark.parametrize(
        ("old", "new"),
        [
            ("int * size;", "long * size;"),
            ("int * size;", "int rank; int * size;"),
            ("u_vec->size[1]", "u_vec->npsize[1]"),
            ("aligned (64)", "aligned (128)"),
        ],
    )
    def test_another_array_layout_is_refused(self, monkeypatch, temporary, old, new):
        text = devito.Operator.__str__
        monkeypatch.setattr(devito.Operator, "__str__", lambda self: text(self).replace(old, new))
        with pytest.raises(RuntimeError, match=r"Devito \S+ .*arrays.*install devito=="):
            kernel.compiled(module().equations, None)
        assert not list(temporary.rglob("*.so"))
