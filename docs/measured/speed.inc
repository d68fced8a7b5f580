.. Written by benchmarks/speed.py from speed.json. Do not edit.

All rows are from one run, of 2026-12-23 06:57:29 UTC: 2 virtual cores of AMD EPYC (family 25, model
1), 25 GB; gcc (Debian 12.2.0-14+deb12u1) 12.2.0; Python 3.11.7, deepwave 0.0.27, deepwave 0.1.1,
devito 4.8.23, numpy 2.4.3, pylops 2.9.0, pylops-psido 0.1.0, torch 2.13.0+cpu.

All run in float32 with Ricker wavelets and stations on grid nodes, at order 8 unless the row says
otherwise. Each row is a new process, on the same cores. *Ratio* is its median time over that of the
first row. Except in the time to image, building and compiling are not timed.

*Data differ* is the norm of a peer's data minus ours, over that of ours. Units are converted by
formula, and nothing is fitted. The peers take their longest stable steps, so they have time
dispersion, which we remove. The figure in brackets is what is left once our data are given the
dispersion of the peer's step. For PyLops that is mostly the echo of its sponge. With density and
elasticity a few percent remain: there Deepwave has a staggered grid, and averages the medium
between its nodes.

Deepwave gets two shots at a time, the longest axis last, and denormals flushed to zero.
``sampling`` bounds the seconds between its data samples and between its snapshots. Release 0.0.27
is given the Courant number through ``max_vel``; later ones insist on a shorter step where the
density varies. 0.0.27 has no Born propagator for density or elasticity, so there it is
*differenced*: two simulations and one backward pass, which is only nearly linear. PyLops runs under
OpenMP, and ``savewav`` keeps its background wavefields from one application to the next.

.. rubric:: Velocity

All of Marmousi2 (500 × 174 cells of 20 m), 8 shots, 500 receivers, 8 Hz, 4 s.

.. list-table::
   :header-rows: 1

   * - Contender
     - Median
     - Range
     - Ratio
     - Peak memory
     - Data differ
     - Settings
   * - pylops-psido
     - 1.56 s
     - 1.49 to 1.78 s, of 5
     - 1.00
     - 0.79 GB
     -
     - Defaults.
   * - pylops-psido, no background kept
     - 2.14 s
     - 2.10 to 2.38 s, of 3
     - 1.37
     - 0.43 GB
     -
     - ``memory=0``.
   * - pylops-psido, one core
     - 2.76 s
     - 2.74 to 2.77 s, of 3
     - 1.77
     - 0.79 GB
     -
     - ``workers=1``.
   * - PyLops AcousticWave2D
     - 8.90 s
     - 8.24 to 9.98 s, of 3
     - 5.70
     - 8.94 GB
     - 18.4% (9.9%)
     - ``nbl=30``, ``savewav=True``.
   * - Deepwave 0.0.27
     - 4.66 s
     - 4.60 to 6.97 s, of 3
     - 2.98
     - 0.69 GB
     - 17.1% (0.3%)
     - ``accuracy=8``, ``courant=0.77``, ``sampling=0.021``, ``pml_width=6``.
   * - Deepwave 0.1.1
     - 21.5 s
     - 20.4 to 22.7 s, of 3
     - 13.7
     - 0.57 GB
     - 16.0% (0.4%)
     - ``accuracy=8``, ``courant=0.77``, ``sampling=0.021``, ``pml_width=6``. Scaled from 2 of the 8 shots.
   * - Deepwave 0.0.27, default step and layer
     - 7.39 s
     - 7.18 to 8.53 s, of 3
     - 4.73
     - 0.88 GB
     - 10.3% (0.1%)
     - ``accuracy=8``, ``courant=0.6``, ``sampling=0.016``, ``pml_width=20``. Scaled from 4 of the 8 shots.
   * - Deepwave 0.0.27, order 4 (less accurate)
     - 2.77 s
     - 2.49 to 2.82 s, of 3
     - 1.77
     - 0.68 GB
     - 14.9% (27.3%)
     - ``accuracy=4``, ``courant=0.85``, ``sampling=0.021``, ``pml_width=6``. Scaled from 4 of the 8 shots.

.. rubric:: Velocity and density

The same with 2 shots, a varying background density and both perturbations.

.. list-table::
   :header-rows: 1

   * - Contender
     - Median
     - Range
     - Ratio
     - Peak memory
     - Data differ
     - Settings
   * - pylops-psido
     - 0.65 s
     - 0.47 to 0.83 s, of 5
     - 1.00
     - 0.57 GB
     -
     - Defaults.
   * - Deepwave 0.0.27, differenced
     - 2.44 s
     - 2.41 to 2.74 s, of 3
     - 3.73
     - 0.85 GB
     - 13.5% (3.4%)
     - ``accuracy=8``, ``courant=0.77``, ``sampling=0.021``, ``pml_width=6``.
   * - Deepwave 0.1.1
     - 7.49 s
     - 7.23 to 9.13 s, of 3
     - 11.5
     - 0.92 GB
     - 11.1% (2.9%)
     - ``accuracy=8``, ``courant=0.77``, ``sampling=0.021``, ``pml_width=6``.

.. rubric:: 3D

112 × 112 × 80 cells of 20 m, 2000 to 3000 m/s, 2 shots, 784 receivers, 10 Hz, 0.9 s.

.. list-table::
   :header-rows: 1

   * - Contender
     - Median
     - Range
     - Ratio
     - Peak memory
     - Data differ
     - Settings
   * - pylops-psido
     - 8.72 s
     - 8.47 to 9.57 s, of 3
     - 1.00
     - 1.27 GB
     -
     - Defaults.
   * - Deepwave 0.0.27
     - 23.8 s
     - 23.6 to 24.1 s, of 2
     - 2.74
     - 1.65 GB
     - 15.1% (1.0%)
     - ``accuracy=8``, ``courant=0.77``, ``sampling=0.018``, ``pml_width=6``.
   * - Deepwave 0.1.1
     - 62.1 s
     - 60.0 to 64.3 s, of 2
     - 7.13
     - 1.65 GB
     - 15.1% (1.0%)
     - ``accuracy=8``, ``courant=0.77``, ``sampling=0.018``, ``pml_width=6``.

.. rubric:: Elastic

All of elastic Marmousi2, three perturbations, 2 shots, 499 hydrophones, 5 Hz, 3.7 s.

.. list-table::
   :header-rows: 1

   * - Contender
     - Median
     - Range
     - Ratio
     - Peak memory
     - Data differ
     - Settings
   * - pylops-psido
     - 2.08 s
     - 2.06 to 2.09 s, of 3
     - 1.00
     - 0.78 GB
     -
     - Defaults.
   * - pylops-psido, no background kept
     - 2.49 s
     - 2.37 to 2.53 s, of 3
     - 1.20
     - 0.73 GB
     -
     - ``memory=0``.
   * - Deepwave 0.0.27, differenced
     - 4.95 s
     - 4.39 to 5.25 s, of 3
     - 2.38
     - 0.86 GB
     - 5.0% (3.7%)
     - ``accuracy=8``, ``courant=0.77``, ``sampling=0.034``, ``pml_width=6``.
   * - Deepwave 0.1.1
     - 34.3 s
     - 31.7 to 36.9 s, of 2
     - 16.5
     - 0.96 GB
     - 3.4% (3.8%)
     - ``accuracy=8``, ``courant=0.77``, ``sampling=0.034``, ``pml_width=6``.

.. rubric:: Time to image

From a new process to a residual of 1.5% on a window of Marmousi2 (300 × 148 cells of 20 m), with 16
shots, 300 receivers, 8 Hz, 3.2 s, a mute, an end taper and a ramp.

.. list-table::
   :header-rows: 1

   * - Contender
     - Median
     - Range
     - Ratio
     - Peak memory
     - Data differ
     - Settings
   * - pylops-psido
     - 20.6 s
     - 20.0 to 21.7 s, of 3
     - 1.00
     - 0.84 GB
     -
     - Defaults.
   * - pylops-psido, empty cache
     - 21.9 s
     - one run
     - 1.07
     - 0.86 GB
     -
     - Defaults.
   * - pylops-psido, one core
     - 28.0 s
     - one run
     - 1.36
     - 0.83 GB
     -
     - ``workers=1``.
   * - Deepwave 0.0.27, plain CGLS
     - 355 s
     - 307 to 411 s, of 3
     - 17.3
     - 0.96 GB
     - 14.5% (0.3%)
     - ``accuracy=8``, ``courant=0.77``, ``sampling=0.021``, ``pml_width=6``. Scaled, not run to the end: from its start-up and first 3 iterations to the 64 that plain CGLS needs with our operator.
   * - Deepwave 0.0.27, default step and layer
     - 623 s
     - 603 to 643 s, of 2
     - 30.3
     - 1.34 GB
     - 8.9% (0.1%)
     - ``accuracy=8``, ``courant=0.6``, ``sampling=0.016``, ``pml_width=20``. Scaled, not run to the end: from its start-up and first 2 iterations to the 64 that plain CGLS needs with our operator.

.. list-table::
   :header-rows: 1

   * - Contender
     - Start and import
     - Building F, loading data
     - Wave products
     - Building and applying P
     - Exit
   * - pylops-psido
     - 3.42 s (17%)
     - 0.19 s (1%)
     - 14.79 s (72%)
     - 1.49 s (7%)
     - 0.67 s (3%)
   * - pylops-psido, empty cache
     - 2.70 s (12%)
     - 0.18 s (1%)
     - 16.88 s (77%)
     - 1.23 s (6%)
     - 0.91 s (4%)
   * - pylops-psido, one core
     - 2.71 s (10%)
     - 0.19 s (1%)
     - 23.16 s (83%)
     - 1.15 s (4%)
     - 0.76 s (3%)

The wave products include loading or compiling the kernel. *Building and applying P* is all else in
``preconditioner`` and ``pcgls``, the mute included. We need 7 applications, with the probe. Plain
CGLS needs 64.
