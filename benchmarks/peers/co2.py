"""The kernel that scikit-learn's gallery builds by hand for Mauna Loa, with its starts and its fixed period."""

from typing import Any

from numpy.typing import NDArray
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ExpSineSquared, RationalQuadratic, WhiteKernel


def fit(years: NDArray, values: NDArray, test_years: NDArray) -> dict[str, Any]:
    rise, irregular = 50.0**2 * RBF(50.0), 0.5**2 * RationalQuadratic(1.0, 1.0)
    seasons = 2.0**2 * RBF(100.0) * ExpSineSquared(1.0, 1.0, periodicity_bounds="fixed")
    noise = 0.1**2 * RBF(0.1) + WhiteKernel(0.1**2, (1e-5, 1e5))
    model = GaussianProcessRegressor(rise + seasons + irregular + noise).fit(years, values - values.mean())
    return {"mean": model.predict(test_years) + values.mean()}
