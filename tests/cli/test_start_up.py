"""A default fit and its prediction load no library that they do not use."""

import subprocess
import sys

import fgp_explorer

UNUSED = {"dask.array", "distributed", "finufft", "numba", "scipy.interpolate", "scipy.ndimage", "scipy.optimize"}
BOTH = """
import sys
from fgp_explorer.cli import main
for command in "fit data.csv --draws=20 -o run.nc", "predict run.nc --at data.csv -o at.csv":
    sys.argv[1:] = command.split()
    assert main() == 0
print(*sys.modules)
"""


def test_fit_and_predict_leave_unused_libraries_alone(tmp_path):
    fgp_explorer.simulate("paper-1d", points=30).to_dataframe().to_csv(tmp_path / "data.csv", index=False)
    done = subprocess.run([sys.executable, "-c", BOTH], cwd=tmp_path, capture_output=True, text=True, check=True)
    loaded = set(done.stdout.split())
    assert "xarray" in loaded and not loaded & UNUSED
