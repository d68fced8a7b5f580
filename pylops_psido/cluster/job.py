"""Starting MPI, and ending the job when one rank fails."""

import atexit
import functools
import sys
import time
from types import TracebackType
from typing import Any

from threadpoolctl import ThreadpoolController

from .._core.resources import usable_cores

# Seconds for the launcher to pass a traceback on. It drops what it has not when the job ends.
_GRACE = 1.0


def world() -> Any:
    """Start MPI unless it runs already, and return the communicator of all ranks.

    Importing PyLops imports Devito, which stops mpi4py from starting MPI by itself. This function
    works whatever the order of the imports. See :doc:`/clusters`.

    Returns
    -------
    mpi4py.MPI.Intracomm
        ``MPI.COMM_WORLD``, with its ``rank`` and ``size``.
    """
    try:
        from mpi4py import MPI
    # mpi4py raises the second if it finds no MPI library.
    except (ImportError, RuntimeError) as error:
        raise ImportError(
            "MPI is not available. Install 'pylops-psido[mpi]' to use the machine's MPI library, "
            "or 'pylops-psido[mpich]' if it has none"
        ) from error
    if not MPI.Is_initialized():
        MPI.Init_thread(MPI.THREAD_FUNNELED)
        atexit.register(lambda: None if MPI.Is_finalized() else MPI.Finalize())
    _settle_in()
    return MPI.COMM_WORLD


def _job() -> Any:
    """The communicator of all ranks, if MPI is running on several."""
    MPI = sys.modules.get("mpi4py.MPI")
    running = MPI and MPI.Is_initialized() and not MPI.Is_finalized()
    return MPI.COMM_WORLD if MPI and running and MPI.COMM_WORLD.Get_size() > 1 else None


def _settle_in() -> None:
    """Prepare this process for working beside other ranks, if it has any. It tells them nothing."""
    if _job() is not None:
        _end_job_on_error()
        _share_blas_threads()


@functools.cache
def _end_job_on_error() -> None:
    """Otherwise a failed rank waits for the others to finish, while they wait for its results."""
    report = sys.excepthook

    def abort(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        try:
            report(kind, error, trace)
            sys.stdout.flush()
            sys.stderr.flush()
        finally:
            if (job := _job()) is not None:
                time.sleep(_GRACE)
                job.Abort(1)

    sys.excepthook = abort


@functools.cache
def _share_blas_threads() -> None:
    for library in ThreadpoolController().select(user_api="blas").lib_controllers:
        library.set_num_threads(min(library.num_threads, usable_cores()))


# A script that started MPI itself can fail long before it builds a stack, as in reading its shots.
_settle_in()
