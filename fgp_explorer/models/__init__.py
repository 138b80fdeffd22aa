"""Log densities, priors, and the linear algebra behind them (paper, section 2.3). Start at `wave_model.py`."""
