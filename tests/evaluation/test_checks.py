"""Cross-validation, calibration, the variogram and the ranking of kernels."""

from dataclasses import replace

import numpy as np
import pytest
from map_cases import kriging, peak_run, peak_table, quick_fit
from scipy import stats
from scipy.spatial.distance import pdist

import fgp_explorer
from fgp_explorer import InputError
from fgp_explorer.evaluation import variogram as variograms
from fgp_explorer.evaluation.validation import assign_folds, cross_validate
from fgp_explorer.evaluation.validation_settings import ValidationSettings
from fgp_explorer.execution.job_context import Cancelled, JobContext, in_job
from fgp_explorer.results.predictive import Predictive
from fgp_explorer.results.scores import calibration_curve
from fgp_explorer.settings import FitSettings

pytestmark = pytest.mark.filterwarnings("ignore:In . of . fits")
DATA = fgp_explorer.simulate(points=90, extent=30, kernel="matern32", range=3)


def test_each_fold_is_kriged_from_a_fit_to_the_other_rows():
    seen = []
    result = fgp_explorer.cross_validate(DATA, folds=3, kernel="matern32", progress=seen.append)
    assert np.bincount(result.folds).tolist() == [30, 30, 30]
    assert seen == sorted(seen) and seen[-1] == 1
    mean, sd = np.empty((2, 90))
    for test in result.folds == np.arange(3)[:, None]:
        rest = DATA.subset(~test)
        mean[test], sd[test] = kriging(rest.sites, rest.values, DATA.sites[test], **quick_fit(rest).mode)
    table, errors = result.to_dataframe(), np.abs(mean - DATA.values)
    assert table["mean"].values == pytest.approx(mean, abs=1e-3) and table["sd"].values == pytest.approx(sd, rel=1e-3)
    grid = np.linspace(-80, 80, 16001)[:, None]
    crps = np.trapezoid((stats.norm.cdf(grid, mean, sd) - (grid >= DATA.values)) ** 2, grid, axis=0)
    expected = [90, np.sqrt(np.mean(errors**2)), errors.mean(), np.median(errors), crps.mean()]
    assert list(result.scores.values()) == pytest.approx([*expected, np.mean(errors < 1.96 * sd)], rel=2e-3)


def test_test_values_never_reach_their_own_fit():
    folds = np.where(np.arange(90) < 20, 0, -1)
    spoilt = replace(DATA, values=DATA.values + 1000 * (folds == 0))
    first, second = (fgp_explorer.cross_validate(data, folds=folds).predictive for data in (DATA, spoilt))
    assert len(first.mean) == 20 and np.array_equal(first.mean, second.mean) and np.array_equal(first.sd, second.sd)


def test_the_holdout_scheme_scores_as_a_fit_with_that_holdout():
    scores = fgp_explorer.cross_validate(DATA, holdout=0.3, seed=4, kernel="matern32").scores
    assert scores == pytest.approx(quick_fit(DATA, holdout=0.3, seed=4).summary()["holdout"])


def test_blocks_stay_whole_through_time_and_folds_are_even():
    cube = fgp_explorer.simulate("space-time", columns=20, rows=10, times=3)
    folds = assign_folds(cube, ValidationSettings.of(block_size=4.5, folds=3))
    blocks = cube.sites[:, :2] // 4.5 @ [100, 1]
    assert all(len(set(folds[blocks == block])) == 1 for block in set(blocks))
    assert np.ptp(np.bincount(folds)) <= 5 * 5 * 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"folds": 91}, "fewer folds"),
        ({"block_size": 100}, "Use a block_size of"),
        ({"folds": [0, 1]}, "each of the 90"),
        ({"folds": [0] * 89 + [1]}, "89 rows of fold 0"),
        ({"scheme": "kfold", "holdout": 0.5}, "no effect"),
        ({"value": "zinc"}, "already read"),
    ],
)
def test_bad_plans_name_their_cause(options, message):
    with pytest.raises(InputError, match=message):
        fgp_explorer.cross_validate(DATA, **options)


def test_cancelling_stops_at_the_next_step():
    seen = []
    with pytest.raises(Cancelled), in_job(JobContext(abandoned=lambda: bool(seen))):
        cross_validate(DATA, FitSettings(kernel="se"), progress=seen.append)
    assert seen == [0]


def test_calibration_shows_overconfidence():
    observed = 2 * stats.norm.ppf((np.arange(1000) + 0.5) / 1000)
    curve = calibration_curve(Predictive(np.zeros(1000), np.ones(1000)), observed)
    nominal = curve["nominal"].values
    assert curve["covered"].values == pytest.approx(
        2 * stats.norm.cdf(stats.norm.ppf(0.5 + nominal / 2) / 2) - 1, abs=2e-3
    )
    assert pytest.approx(np.array(stats.binom.interval(0.95, 1000, nominal)) / 1000) == curve[["low", "high"]].values.T


@pytest.mark.parametrize(("truth", "other"), [("se", "matern12"), ("matern12", "se")])
def test_the_true_kernel_ranks_first(truth, other):
    data = fgp_explorer.simulate("paper-1d", kernel=truth, noise=0.01, points=150)
    ranking = fgp_explorer.rank_kernels(data, kernels=[other, truth], folds=3)
    assert ranking["kernel"].tolist() == [truth, other]
    assert ranking["behind"].tolist() == pytest.approx([0, np.ptp(ranking["crps"])])
    assert ranking["behind"][1] > 2 * ranking["behind_se"][1]


def test_the_variogram_against_all_pairs(monkeypatch):
    run, table = peak_run(limits="none"), peak_table()
    found = variograms.variogram(run, bins=4, max_distance=1000)
    distances, halves = pdist(table[["x", "y"]]), pdist(table[["zinc"]], "sqeuclidean") / 2
    r = distances / run.mode["range"]
    model = run.mode["noise"] + run.mode["variance"] * (1 - (1 + r) * np.exp(-r))
    empirical, fitted = stats.binned_statistic(distances, [halves, model], bins=np.linspace(0, 1000, 5)).statistic
    assert found.empirical == pytest.approx(empirical) and found.fitted == pytest.approx(fitted)
    assert found.pairs.sum() == (distances <= 1000).sum()
    quarters = [variograms.variogram(run, 4, 1000, direction).pairs for direction in (0, 45, 90, 135)]
    assert sum(map(sum, quarters)) == found.pairs.sum()

    monkeypatch.setattr(variograms, "MOST_PAIRS", 5000)
    assert variograms.variogram(run, bins=4, max_distance=1000).empirical == pytest.approx(empirical, rel=0.3)


def test_the_variogram_pairs_observations_of_one_time():
    cube = fgp_explorer.simulate("space-time", columns=5, rows=4, times=6, missing=0)
    found = variograms.variogram(quick_fit(cube, kernel="se", time_kernel="se"), max_distance=10)
    assert found.pairs.sum() == 6 * 20 * 19 // 2
    surface = cube.values.reshape(5, 4, 6)
    steps = np.concatenate([np.diff(surface, axis=axis).ravel() for axis in (0, 1)])
    assert found.empirical[0] == pytest.approx(np.mean(steps**2) / 2)
