"""General signal processing that knows nothing of sweeps.

It holds array helpers, tabulated curves, Fourier transforms, smoothing, resampling, noise
spectra and interpolated peaks.
"""
