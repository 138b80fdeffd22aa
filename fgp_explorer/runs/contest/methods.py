"""The methods that can be compared."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Method:
    title: str
    description: str
    model: str = "stationary"
    spectral: bool = True


METHODS = {
    "dense-ml": Method("Dense maximum likelihood", "The exact GP at its likeliest parameters.", spectral=False),
    "dense-bayes": Method("Dense full Bayes", "The exact GP, with its parameters sampled.", spectral=False),
    "gpp": Method("Predictive process", "The field kriged from a few knots, and sampled.", spectral=False),
    "fgp-full": Method("FGP, untruncated", "Every frequency of the lattice."),
    "fgp": Method("FGP, truncated", "The frequencies above the threshold."),
    "fgp-auto": Method("FGP, own kernel", "Truncated, with the kernel or the sum of kernels that suits it best."),
    "mixture": Method("Mixture", "The paper's non-stationary FGP: each place picks one spectrum.", "mixture"),
    "blend": Method("Blend", "Non-stationary: each place mixes the spectra smoothly.", "blend"),
}
STATIONARY_METHODS = ("dense-ml", "dense-bayes", "gpp", "fgp-full", "fgp")
CHANGING_METHODS = ("gpp", "fgp", "fgp-auto", "mixture", "blend")
