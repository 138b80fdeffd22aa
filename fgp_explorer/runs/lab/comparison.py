"""The non-stationary model to set beside a stationary one."""

from fgp_explorer.settings import FitSettings


def varying_model(settings: FitSettings) -> str:
    """The non-stationary model that suits these settings. A blend has no Gibbs sampler."""
    if settings.model != "stationary":
        return str(settings.model)
    return "mixture" if settings.method == "gibbs" else "blend"
