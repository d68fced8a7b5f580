"""A well whose times and impedances are known in closed form, and files of it."""

import numpy as np

FOOT = 0.3048
DEPTH = np.arange(1000, 1200.1, 0.5)
V0, GRADIENT = 1800.0, 1.2
VELOCITY = V0 + GRADIENT * DEPTH
DENSITY = 2200 + 100 * np.sin(DEPTH / 7)
LEVELS = np.array([500.0, 1000.0, 1050.5, 1120.0, 1200.0])


def two_way(depth):
    return 2 / GRADIENT * np.log1p(GRADIENT * depth / V0)


SHOTS = np.c_[LEVELS, two_way(LEVELS)]
CURVES = {"DEPT.M": DEPTH, "DT.US/F": 1e6 * FOOT / VELOCITY, "RHOB.G/C3": DENSITY / 1000}


def las(curves=CURVES, separator=" ", wrap=False, well="NULL. -999.25 : null"):
    rows = [[f"{value:.6f}" for value in row] for row in zip(*curves.values(), strict=True)]
    lines = [row[0] + ("\n" if wrap else separator) + separator.join(row[1:]) for row in rows]
    header = ["~Version", "VERS. 2.0 : version", f"WRAP. {'YES' if wrap else 'NO'} : wrap"]
    names = [f"{name} : curve" for name in curves]
    return "\n".join([*header, "~Well", well, "~Curve", *names, "~ASCII", *lines, ""])


def table(columns=SHOTS, header="", separator=" "):
    rows = (separator.join(f"{value:.6f}" for value in row) for row in columns)
    return "\n".join([header, *rows, ""])
