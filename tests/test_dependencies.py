"""What we assume of Devito, PyLops, segyio and lasio beyond what they document.

If one of these fails after an upgrade, its class names the file of ours to adapt.
Those of pylops-mpi need MPI, and are in cluster/test_pylops_mpi.py.
"""

import ctypes
import io
import os
import re
import struct
import subprocess
import sys

import devito
import lasio
import numpy as np
import pylops
import pytest
import segyio
import sympy
from pylops.optimization.callback import CostToDataCallback
from support import rough_medium, small_survey

import pylops_psido as psi
from pylops_psido._core import expressions
from pylops_psido._core.resources import in_spare_thread
from pylops_psido.io.segy.fields import FIELDS
from pylops_psido.modelling.engine import kernel, openmp, stencil, toolchain
from pylops_psido.modelling.engine.loops import Loops


def accumulation():
    """u grows by `rate` times `field` at each step."""
    s = Loops(2, np.dtype(np.float32))
    u, field = s.wavefield("u"), s.array("field", s.point)
    return [
        devito.Eq(u[s.now + 1, *s.point], u[s.now, *s.point] + s.constant("rate") * field[s.point])
    ]


class TestDevitoForModellingKernel:
    @pytest.fixture(scope="class")
    @staticmethod
    def generated():
        return kernel._generate(accumulation(), "openmp")

    def test_an_array_is_described_by_its_data_and_then_its_sizes(self):
        theirs, ours = devito.Function._C_ctype._type_, kernel._Descriptor
        assert [name for name, _ in theirs._fields_[:2]] == [name for name, _ in ours._fields_]
        assert theirs.size.offset == ours.size.offset
        assert theirs._fields_[1][1] is ctypes.POINTER(ctypes.c_int)

    def test_the_wave_kernel_reads_no_other_part_of_that_description(self):
        code = psi.AcousticBorn(rough_medium(), small_survey())._loop.physics.kernel().code
        assert set(re.findall(r"_vec->(\w+)", code)) == {"data", "size"}

    def test_the_compiler_is_promised_our_alignment(self, generated):
        assert set(re.findall(r"aligned \((\d+)\)", generated[1])) == {str(kernel.ALIGNMENT)}

    def test_threads_get_contiguous_slabs(self, generated):
        """Otherwise the results stay right, but a second thread gains nothing."""
        assert set(re.findall(r"schedule\((.*?)\)", generated[1])) == {"static"}

    def test_its_loops_and_arithmetic_are_kept_outside_tiles(self):
        theirs = str(devito.Operator(accumulation(), name="propagate", language="C"))
        dropped = set(theirs.splitlines()) - set(openmp.parallelized(theirs).splitlines())
        kinds = {re.match(r" *([#\w]+)", line)[1] for line in dropped}
        assert kinds == {"int", "START", "STOP", "#pragma"}  # the signature, and no statement

    def test_its_own_stencils_have_only_nine_digits(self):
        """Once they have more, they can take the place of those in stencil.py."""
        grid = devito.Grid((9,), dtype=np.float64)
        theirs = devito.Function(name="u", grid=grid, space_order=8).dx2.evaluate
        weights = sorted({float(each) for each in theirs.atoms(sympy.Float)})
        error = abs(weights - np.unique(stencil.second_difference(8))).max()
        assert 1e-12 < error < 1e-8

    def test_the_names_and_kinds_of_the_arguments(self, generated):
        bounds = [f"{axis}_{end}" for axis in ("time", "x", "y") for end in "mM"]
        assert set(generated[2]) == {
            ("u", "float32", 3),
            ("field", "float32", 2),
            ("rate", "float32", 0),
            ("timers", "float64", 1),
            *((name, "int32", 0) for name in [*bounds, "nthreads"]),
        }

    def test_a_kernel_takes_its_sizes_from_the_arrays(self, generated):
        field = kernel.aligned(np.arange(48).reshape(3, 16), np.float32)
        u = kernel.aligned_zeros((2, 3, 16), np.float32)
        values = {"u": u, "field": field, "rate": 0.5} | Loops.bounds([slice(0, 3), slice(0, 16)])
        in_spare_thread(kernel.Kernel(*generated), values, [(range(4), {})], 1)
        assert np.array_equal(u, [2 * field, 1.5 * field])


class TestDevitoForModellingToolchain:
    def test_default_settings_are_those_that_it_starts_with(self):
        if any(name.startswith("DEVITO_") for name in os.environ):
            pytest.skip("Devito started with other settings")
        started = {name: str(value) for name, value in devito.configuration.items()}
        with toolchain.default_settings():
            assert {name: str(value) for name, value in devito.configuration.items()} == started

    def test_joining_its_flags_gives_back_those_of_the_environment(self, monkeypatch):
        monkeypatch.setenv("CFLAGS", " -DA='b  c' ")
        assert " ".join(toolchain.CustomCompiler().cflags).endswith("  -DA='b  c' ")


def test_pylops_itself_imports_the_slow_packages():
    """Once it no longer does, importing them only at first use will shorten our start."""
    script = "import pylops, sys; assert {'devito', 'numba', 'matplotlib'} <= set(sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)


class TestPyLopsForPylops:
    A, B, C = (pylops.MatrixMult(np.eye(2) + i) for i in range(3))

    def test_products_and_multiples_come_apart(self):
        A, B, C = self.A, self.B, self.C
        assert expressions.factors(-(2 * A) @ (B @ C * 3)) == (-6, [A, B, C])
        assert list(expressions.leaves(A @ B.H)) == [B, A]

    def test_sums_and_stacks_come_apart(self):
        A, B = self.A, self.B
        for whole in (A + B, pylops.VStack([A, B]), pylops.HStack([A, B])):
            assert list(expressions.blocks(whole).parts) == [A, B]
        (rows,) = expressions.factors(pylops.Block([[A], [B]]))[1]
        assert [expressions.factors(row)[1] for row in expressions.blocks(rows).parts] == [[A], [B]]

    def test_a_class_is_known_by_its_product(self):
        class Reversed(pylops.Diagonal):
            def _matvec(self, x):
                return x[::-1]

        assert not expressions.acts_as(pylops.HStack([pylops.Identity(2)]), pylops.VStack)
        assert expressions.acts_as(pylops.Diagonal(np.ones(2)), pylops.Identity, pylops.Diagonal)
        for other in (Reversed(np.ones(2)), self.A, pylops.LinearOperator(self.A)):
            assert not expressions.acts_as(other, pylops.Identity, pylops.Diagonal)


class TestPyLopsForOurSubclasses:
    def test_the_adjoint_comes_from_the_hook_that_normal_overrides(self):
        N = psi.Normal(pylops.Identity(2))
        assert N.H is N

    def test_its_callbacks_find_what_they_read_in_solvers_iteration(self):
        F, d = pylops.Diagonal(np.arange(1.0, 30)), np.ones(29)
        result = psi.pcgls(F, d, niter=29, callbacks=[CostToDataCallback(0.3)])
        assert result.stop == "callback"
        assert result.cost[-1] < 0.3 * np.linalg.norm(d) < result.cost[-2]


class TestSegyioForAcquisitionSegy:
    def test_its_fields_are_the_standards_bytes_counted_from_one(self):
        trace = [FIELDS[name].byte for name in ("record", "source_x", "samples", "time_scalar")]
        names = "Interval", "Samples", "Format", "ExtSamples", "SEGYRevision", "ExtendedHeaders"
        assert trace == [9, 73, 115, 215]
        assert [getattr(segyio.BinField, n) for n in names] == [3217, 3221, 3225, 3269, 3501, 3505]

    def test_what_it_writes_beside_the_bytes_that_we_patch(self, tmp_path):
        """The revision is one byte, extended headers get room, and long traces a second count."""
        spec, nt, path = segyio.spec(), 70_000, tmp_path / "long.segy"
        spec.format, spec.samples, spec.tracecount, spec.ext_headers = 6, np.arange(nt), 1, 2
        with segyio.create(str(path), spec) as file:
            file.bin.update({segyio.BinField.SEGYRevision: 1})
            file.header[0], file.trace[0] = {}, np.full(nt, np.pi)
        raw = path.read_bytes()
        assert raw[3500:3502] == b"\1\0"
        assert struct.unpack_from(">I", raw, 3268) == (nt,)
        assert raw[3600 + 2 * 3200 + 240 :] == struct.pack(">d", np.pi) * nt


class TestLasioForIoWells:
    def test_it_reads_a_header_without_version_or_data(self):
        text = "~Well\nnull. -999,25 : a\n~Curve\ndept. M : b\nDT.us/ft : c\nDT.us/m : d"
        header = lasio.read(io.StringIO(text), ignore_data=True)
        assert header.well["NULL"].value == -999.25
        assert "STOP" not in header.well
        found = [(curve.mnemonic, curve.unit, curve.value) for curve in header.curves]
        assert found == [("DEPT", "", "M"), ("DT:1", "us/ft", ""), ("DT:2", "us/m", "")]
