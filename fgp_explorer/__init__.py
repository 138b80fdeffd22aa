"""See, tune and fit spectral Gaussian processes."""
