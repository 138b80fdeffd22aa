"""Log densities, priors, and the linear algebra behind them."""
