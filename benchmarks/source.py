"""Joint inversion on Marmousi2 from wrong wavelets, beside inversion with the true one."""

import argparse

import numpy as np
from cases import Counted, marmousi_wavelets, opaque, preconditioned, rotated
from pylops.utils.wavelets import ricker

import pylops_psido as psi


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=4)
    parser.add_argument("--opaque", action="store_true", help="hide the operator's factors")
    options = parser.parse_args()
    case, survey, product = marmousi_wavelets()
    operator = (lambda each: opaque(product(each))) if options.opaque else product
    size = np.linalg.norm(case.data)

    Counted.products = 0
    F = operator(survey)
    known = preconditioned(F, case.data, 12)
    print("prior          applications residual wavelet model")
    row = "{:14} {:12.1f} {:8.2%} {:7.3f} {:5.2f}".format
    print(row("true", Counted.products / 2, known.cost[-1] / size, 1, *case.correlations(known.x)))
    del F

    for frequency, degrees in ((6.4, 60), (9.6, 60), (9.6, -60)):

        def report(found: psi.Joint, name: str = f"{frequency} Hz, {degrees}°") -> None:
            match = np.corrcoef(found.wavelet, survey.wavelet)[0, 1]
            spent, residual = Counted.products / 2, found.misfit[-1] / size
            print(row(name, spent, residual, match, *case.correlations(found.x)), flush=True)

        prior = rotated(ricker(np.arange(51) * survey.dt, frequency)[0], degrees)
        Counted.products = 0
        start = survey.with_wavelet(prior)
        psi.joint_inversion(operator, start, case.data, rounds=options.rounds, callback=report)


if __name__ == "__main__":
    main()
