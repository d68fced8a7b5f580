"""Starts the checks of jobs.py. Starting Python is slow, so each job makes many."""

import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from support import script_environment

from pylops_psido import cluster

MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
needs_mpi = pytest.mark.skipif(
    not (MPIEXEC and find_spec("pylops_mpi")) and not os.environ.get("PYLOPS_PSIDO_REQUIRE_MPI"),
    reason="needs MPI: run `make test-mpi`",
)

KILLED = """
import sys
from pylops_psido.cluster import world
from mpi4py import MPI
assert not MPI.Is_initialized() and "pylops_mpi" not in sys.modules
world()
import jobs
jobs.run(*jobs.FIRST)
jobs.die_while_writing()
"""
RESUMED = """
from pylops_psido.cluster import world
world()
import jobs
jobs.run(jobs.killed_runs_resume)
"""
# This one starts MPI itself, and fails before it has called anything of ours.
FAILING = """
from mpi4py import MPI
import pylops_psido
if MPI.COMM_WORLD.rank == 1:
    open("no-such-shots.segy")
MPI.COMM_WORLD.barrier()
"""


def launch(ranks, script, folder):
    assert MPIEXEC, "there is no mpiexec"
    settings = {
        "MPIEXEC_TIMEOUT": "1180",  # ends the ranks, which the timeout below might leave behind
        "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1",  # MPICH's waiting ranks sleep instead of spinning
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",  # for Open MPI on two cores
    }
    return subprocess.run(
        [MPIEXEC, "-n", str(ranks), sys.executable, "-c", script, folder],
        cwd=Path(__file__).parent,
        env=script_environment() | settings,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=1200,
    )


def last_passed(folder):
    return [log.read_text().split()[-1] for log in folder.glob("rank*.log")]


@needs_mpi
def test_three_ranks_give_the_serial_results_and_survive_a_kill(tmp_path):
    killed = launch(3, KILLED, tmp_path)
    assert last_passed(tmp_path) == ["checkpoints_belong_to_one_split"] * 3, killed.stdout
    assert killed.returncode != 0
    resumed = launch(3, RESUMED, tmp_path)
    assert (resumed.returncode, resumed.stdout) == (0, "")
    assert last_passed(tmp_path) == ["killed_runs_resume"] * 3


@needs_mpi
def test_an_error_on_one_rank_ends_the_job(tmp_path):
    failed = launch(2, FAILING, tmp_path)
    assert failed.returncode != 0
    assert "No such file or directory: 'no-such-shots.segy'" in failed.stdout


def test_without_mpi_the_error_names_the_extras(monkeypatch):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    with pytest.raises(ImportError, match=r"pylops-psido\[mpich\]"):
        cluster.world()
