import numpy as np
from scipy.special import loggamma

import syncsweep_cli as ss
from syncsweep_cli.dsp.deconvolve import analytic_inverse


def test_the_analytic_inverse_is_one_over_the_endless_sweep_s_exact_spectrum():
    sweep, hz = ss.design_sweep(20, 20000, 1, level_dbfs=0), np.geomspace(20, 2000, 50)
    # The Fourier transform of sin(a exp(t / L)) is a Mellin transform, and so a Gamma function.
    s, a = -2j * np.pi * hz * sweep.l_s, 2 * np.pi * sweep.f1_hz * sweep.l_s
    spectrum = sweep.l_s / 2j * np.exp(loggamma(s) - s * np.log(a) + 1j * np.pi * s / 2)
    np.testing.assert_allclose(analytic_inverse(sweep, hz, 1) * spectrum, 1, atol=1e-5)
