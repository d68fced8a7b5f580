.. Written by benchmarks/speed.py from speed.json. Do not edit.

The tables are from one run, on 2 virtual cores of AMD EPYC (family 26, model 2), 25 GB; gcc (Debian
12.2.0-14+deb12u1) 12.2.0; Python 3.11.7, deepwave 0.0.27, deepwave 0.1.1, devito 4.8.23, numpy
2.4.3, pylops 2.9.0, pylops-psido 0.1.0, torch 2.13.0+cpu.
