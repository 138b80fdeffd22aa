"""The live pictures, by the names that lessons' files use."""

from fgp_explorer.ui.lessons.pictures.counts import CountField
from fgp_explorer.ui.lessons.pictures.fourier_pair import FourierPair
from fgp_explorer.ui.lessons.pictures.gibbs_steps import GibbsSteps
from fgp_explorer.ui.lessons.pictures.kriging import Kriging
from fgp_explorer.ui.lessons.pictures.learned_spectrum import LearnedSpectrum
from fgp_explorer.ui.lessons.pictures.local_range import LocalRange
from fgp_explorer.ui.lessons.pictures.many_spectra import ManySpectra
from fgp_explorer.ui.lessons.pictures.picture import Picture
from fgp_explorer.ui.lessons.pictures.scaling import Scaling
from fgp_explorer.ui.lessons.pictures.thrown_away import ThrownAway
from fgp_explorer.ui.lessons.pictures.torus import Torus
from fgp_explorer.ui.lessons.pictures.wave_sum import WaveSum

PICTURES: dict[str, type[Picture]] = {
    "waves": WaveSum,
    "spectrum": FourierPair,
    "kriging": Kriging,
    "torus": Torus,
    "truncation": ThrownAway,
    "gibbs": GibbsSteps,
    "sticks": ManySpectra,
    "local": LocalRange,
    "learning": LearnedSpectrum,
    "counts": CountField,
    "scaling": Scaling,
}
