"""The tabs, in the order of the work."""

from fgp_explorer.ui.tabs.checks import ChecksTab
from fgp_explorer.ui.tabs.compare import CompareTab
from fgp_explorer.ui.tabs.data import DataTab
from fgp_explorer.ui.tabs.export import ExportTab
from fgp_explorer.ui.tabs.fit import FitTab
from fgp_explorer.ui.tabs.lessons import LessonsTab
from fgp_explorer.ui.tabs.spectrum import SpectrumTab
from fgp_explorer.ui.tabs.surface import SurfaceTab
from fgp_explorer.ui.tabs.tab import Tab
from fgp_explorer.ui.tabs.weights import WeightsTab

TABS: tuple[type[Tab], ...] = (
    DataTab,
    SpectrumTab,
    FitTab,
    SurfaceTab,
    WeightsTab,
    ChecksTab,
    ExportTab,
    CompareTab,
    LessonsTab,
)
