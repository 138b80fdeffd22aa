"""The copied code and the copied command give the draws that the page got."""

import numpy as np
import pytest
from map_cases import peak_table

from fgp_explorer import load_run, read, read_example
from fgp_explorer.data.read_settings import ReadSettings
from fgp_explorer.data.simulation import SimulationSettings, simulate_from
from fgp_explorer.inference.fitting import Fit
from fgp_explorer.settings import FitSettings
from fgp_explorer.ui.dataset import Upload
from fgp_explorer.ui.downloads import as_command, as_python

FILE, VALUE = "-it's $(a) file.csv", '-zinc "ppm"; ls'
PAINTED = SimulationSettings.of("painted", seed=3, points=60, range_map=np.array([[9, 20.5]]), kernel="matern12")
CASES = {
    "simulated": (PAINTED, lambda: simulate_from(PAINTED)),
    "file": (Upload(FILE, b"", ReadSettings(value=VALUE, missing="-1,0")), lambda: read(FILE, value=VALUE)),
    "example": (Upload.of_example("boreholes"), lambda: read_example("boreholes")),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("case", CASES)
def test_both_recipes_repeat_the_fit(case, shell):
    peak_table().head(60).rename(columns={"zinc": VALUE}).to_csv(FILE, index=False)
    origin, observations = CASES[case]
    settings = FitSettings(kernel="matern52", draws=5, chains=1, seed=9, trend="linear")
    expected = Fit.of(observations(), settings).finish()
    namespace = {}
    exec(as_python(origin, settings), namespace)
    assert shell(as_command(origin, settings))[0] == 0
    for run in (namespace["run"], load_run("run.nc")):
        assert all(np.array_equal(run.parameters[name], draws) for name, draws in expected.parameters.items())


def test_only_changed_values_are_written():
    origin, settings = SimulationSettings.of("paper-1d", noise=2.0), FitSettings(misaligned=True)
    assert as_command(origin, settings) == (
        "fgp-explorer simulate --preset paper-1d --noise 2.0 -o simulated.csv &&\n"
        "fgp-explorer fit simulated.csv --misaligned -o run.nc\n"
    )
    assert "simulate('paper-1d', noise=2.0)\nrun = fgp_explorer.fit(data, misaligned=True)" in as_python(
        origin, settings
    )
