"""Counts, from the file to the scores, against quadrature, SciPy's distributions and plain MCMC."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from count_algebra import long_run
from dense_algebra import correlations
from monte_carlo import assert_agree, assert_normal
from scipy import integrate, stats
from scipy.special import expit

import fgp_explorer
from fgp_explorer import InputError
from fgp_explorer.cli import main
from fgp_explorer.models.counts import Counts
from fgp_explorer.registry import FAMILIES
from fgp_explorer.results.count_predictive import CountPredictive

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
NOISE = 0.4
LAWS = {
    "poisson": lambda size, eta: stats.poisson(size * np.exp(eta)),
    "negative-binomial": lambda size, eta: stats.nbinom(1 / NOISE, 1 / (1 + NOISE * size * np.exp(eta))),
    "binomial": lambda size, eta: stats.binom(np.int64(size), expit(eta)),
}
PLAIN = {"coords": "x,y", "value": "cases", "kernel": "matern32", "anisotropy": "none", "trend": "constant"}


@cache
def census(name, rows=300, most=4):
    """`eta` is the truth."""
    rng = np.random.default_rng(0)
    sites, size = rng.random((rows, 2)), rng.integers(1, most + 1, rows)
    lower = np.linalg.cholesky(correlations("matern32", sites, sites, 0.12) + 1e-8 * np.eye(rows))
    eta = 1.2 * lower @ rng.standard_normal(rows) - 0.5
    cases = LAWS[name](size, eta).rvs(random_state=rng)
    return pd.DataFrame({"x": sites[:, 0], "y": sites[:, 1], "size": size, "cases": cases, "eta": eta})


def fit(name, table, **options):
    return fgp_explorer.fit(table, **PLAIN | {"likelihood": name, FAMILIES[name].size: "size"} | options)


@cache
def fitted(name):
    return fit(name, census(name), holdout=0.2)


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize(
    ("count", "size", "mean", "sd"), [(0, 1, 0, 3), (1, 1, -6, 1), (3, 7, 1, 0.2), (5000, 9000, 2, 2), (0, 900, 2, 1)]
)
def test_a_counts_probability_and_what_it_says_of_the_field_are_those_of_quadrature(name, count, size, mean, sd):
    eta = np.linspace(-25, 16, 40_001)
    density = stats.norm.pdf(eta, mean, sd) * LAWS[name](size, eta).pmf(count)
    total, first, second = (integrate.simpson(density * eta**power, x=eta) for power in range(3))
    counts = Counts(FAMILIES[name], *np.array([[count], [size], [0.0]]))
    log_total, found, variance = counts.tilted(np.array([mean]), np.array([sd**2]), NOISE)
    assert log_total == pytest.approx(np.log(total), abs=1e-3)
    assert variance == pytest.approx(second / total - (first / total) ** 2, rel=5e-3)
    assert found == pytest.approx(first / total, abs=3e-3 * variance[0] ** 0.5)


@pytest.mark.parametrize(("name", "most"), [("poisson", 4), ("binomial", 1)])
def test_the_posterior_is_that_of_a_long_dense_mcmc_run(name, most):
    table, rng = census(name, 300, most), np.random.default_rng(1)
    run, targets = fit(name, table, ess=1000), np.vstack([rng.random((6, 2)), table[["x", "y"]].to_numpy()[:2]])
    ours = np.log([run.parameters["variance"], run.parameters["range"]])
    data = table[["x", "y"]].to_numpy(), table["cases"].to_numpy(), table["size"].to_numpy()
    thetas, means, variances = long_run(name == "binomial", *data, targets, ours.reshape(2, -1), 1000, rng)
    moments = run.field.moments(targets)
    exact = np.hstack([thetas, means])
    sd = np.sqrt(exact.var(axis=0) + np.append([0, 0], variances.mean(axis=0)))
    effective = np.array([array_stats.ess(column[None], method="mean") for column in exact.T])
    assert effective.min() > 50
    error = np.sqrt(1 / effective + 1 / 1000)
    assert_agree((np.append(ours.mean(axis=(1, 2)), moments.mean) - exact.mean(axis=0)) / sd / error)
    assert_agree(np.log(np.append(ours.std(axis=(1, 2)), np.sqrt(moments.field_variance)) / sd) * 2**0.5 / error)


@pytest.mark.parametrize("algebra", ["neighbours", "spectral"])
def test_the_other_algebras_map_as_the_dense_one_does(algebra):
    table, exact = census("poisson"), fitted("poisson")
    sites = table[["x", "y"]].to_numpy()[exact.field.regression.held_out]
    dense, other = (
        run.field.moments(sites) for run in (exact, fit("poisson", table, holdout=0.2, algebra=algebra, method="mode"))
    )
    assert np.sqrt(np.mean((other.mean - dense.mean) ** 2 / dense.field_variance)) < 0.15
    assert np.sqrt(other.field_variance / dense.field_variance).mean() == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("algebra", ["dense", "neighbours"])
def test_the_negative_binomials_noise_is_its_dispersion(algebra):
    name = "negative-binomial"
    run = fit(name, census(name, 500, 30), algebra=algebra, likelihood="auto")
    noise = np.log(run.parameters["noise"])
    assert run.settings.likelihood == name and not run.warnings
    assert 0.05 < noise.std() < 0.2 and abs(noise.mean() - np.log(NOISE)) < 3 * noise.std()


def test_overdispersed_counts_are_warned_of_and_plain_ones_are_not():
    run = fit("poisson", census("negative-binomial", 500, 30), method="mode")
    (warning,) = (warning for warning in run.warnings if warning.code == "overdispersed")
    assert warning.endswith("Set likelihood to negative-binomial.")
    assert not fitted("poisson").warnings and not fitted("binomial").warnings
    table, rng = census("binomial", 300, 60), np.random.default_rng(0)
    table = table.assign(cases=rng.binomial(table["size"], expit(table["eta"] + rng.normal(0, 0.7, 300))))
    (warning,) = (own for own in fit("binomial", table, method="mode").warnings if own.code == "overdispersed")
    remedied = fit(
        "binomial", table, method="mode", algebra="neighbours", kernel=warning.split("kernel to ")[1].split(",")[0]
    )
    assert "overdispersed" not in remedied.summary()["warning_codes"]


@pytest.mark.parametrize("name", LAWS)
def test_the_predictive_distribution_of_a_count_is_the_mixture_of_its_laws(name):
    rng, rows = np.random.default_rng(0), 2000
    own = {"family": FAMILIES[name], "sizes": np.full(rows, 6.0), "noise": np.full(rows, NOISE)}
    predictive = CountPredictive(np.full(rows, -0.4), np.full(rows, 0.5), FAMILIES[name].link, **own)
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    counts = np.arange(300.0)
    mass = LAWS[name](6, -0.4 + 0.5 * nodes).pmf(counts[:, None]) @ weights / weights.sum()
    values, below = rng.choice(counts, rows, p=mass / mass.sum()), mass.cumsum()
    assert predictive.mean == pytest.approx(mass @ counts, rel=1e-4)
    assert predictive.sd**2 == pytest.approx(mass @ counts**2 - (mass @ counts) ** 2, rel=1e-3)
    assert predictive.exceedance(2.5) == pytest.approx(1 - below[2], abs=1e-3)
    assert np.median(predictive.quantile(0.9)) == np.searchsorted(below, 0.9)
    assert predictive.log_scores(values) == pytest.approx(np.log(mass[values.astype(int)]), abs=1e-3)
    crps = ((below - (counts >= values[:, None])) ** 2).sum(axis=1)
    assert predictive.crps(values).mean() == pytest.approx(crps.mean(), rel=5e-3)
    assert_normal(predictive.standardise(rng.permutation(values))[:, None], np.zeros(1), np.eye(1))


@pytest.mark.parametrize("name", ["poisson", "binomial"])
def test_maps_show_the_rate_or_the_probability_and_the_run_file_keeps_them(name, tmp_path):
    run, table = fitted(name), census(name)
    truth, found = (expit if name == "binomial" else np.exp)(table["eta"]), run.predict(table[["x", "y"]], draws=2)
    assert 0.88 < ((found["lower"] < truth) & (truth < found["upper"])).mean() < 1
    assert found.filter(regex="lower|draw").min().min() > 0 and (name != "binomial" or found["upper"].max() < 1)
    assert f"{FAMILIES[name].quantity} of cases" in run.predict(cell_size=0.2)["mean"].long_name
    run.save(tmp_path / "run.nc")
    again = fgp_explorer.load_run(tmp_path / "run.nc")
    pd.testing.assert_frame_equal(again.predict(table[["x", "y"]], draws=2), found)
    assert again.summary()["holdout"] == pytest.approx(run.summary()["holdout"])
    np.testing.assert_array_equal(again.observations.to_dataframe()[FAMILIES[name].size], table["size"])


def test_a_change_in_the_exposures_unit_changes_only_the_rates_unit():
    table = census("poisson")[:80]
    runs = (fit("poisson", table.assign(size=table["size"] * unit), method="mode") for unit in (1, 1e5))
    plain, other = (run.predict(table[:9])["mean"] for run in runs)
    np.testing.assert_allclose(1e5 * other, plain, rtol=1e-3)


def test_cross_validation_scores_each_row_with_its_own_size():
    table = census("binomial", 300, 60)[:120]
    check = fgp_explorer.cross_validate(table, **PLAIN, trials="size", folds=2)
    shares = check.to_dataframe()["mean"] / table["size"]
    assert shares.between(0, 1).all() and np.corrcoef(shares, expit(table["eta"]))[0, 1] > 0.6
    assert check.scores["coverage"] > 0.88 and -3 < check.scores["log_score"] < -1


def test_the_command_line_takes_a_file_of_yes_and_no_with_no_flags(tmp_path, capsys):
    table = census("binomial", 300, 1)[:150]
    table.assign(found=np.where(table["cases"], "Yes", "No"))[["x", "y", "found"]].to_csv(
        tmp_path / "a.csv", index=False
    )
    assert main(["fit", str(tmp_path / "a.csv"), "-o", str(tmp_path / "a.nc"), "--holdout=0.2", "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary["settings"]["likelihood"] == "binomial" and summary["converged"]
    assert main(["summary", str(tmp_path / "a.nc")]) == 0
    assert "probability of found" in (text := capsys.readouterr().out) and "log score" in text


@pytest.mark.parametrize(
    "cells",
    ["yes no", "Y n", "TRUE False", "T F", "present absent", "Ja Nein", "oui NON", "pos neg", "Yes 0", "1 0"],
)
def test_yes_and_no_are_read_in_their_usual_spellings(cells, tmp_path):
    yes, no = cells.split()
    (tmp_path / "a.csv").write_text(f"x,y,found\n1,2,{yes}\n2,5, {no}\n3,1,\n4,4,{yes}\n5,9,NA\n", encoding="utf-8")
    assert fgp_explorer.read(tmp_path / "a.csv").values.tolist() == [1, 0, 1]


def changed(column, cell):
    table = census("binomial")[:30].astype({column: object})
    table.loc[6, column] = cell
    return table


ANSWERS = census("binomial")[:30].assign(cases=["yes", "no"] * 3 + ["maybe"] + ["no"] * 23, size=1)
BARREN = census("poisson")[:60].assign(
    soil=lambda rows: np.where((rows["cases"] == 0) & (rows.index < 20), "salt", "clay")
)


@pytest.mark.parametrize(
    ("name", "table", "options", "message"),
    [
        ("poisson", changed("cases", 2.5), {}, "2.5 in row 7, .* whole number.* give the counts and their exposure"),
        ("negative-binomial", changed("cases", -1), {}, "-1 in row 7"),
        ("binomial", changed("cases", 9), {}, "9 in row 7, .* at most its"),
        ("binomial", changed("cases", 1), {"trials": ""}, "at most its 1 trial.* Name the column of trials"),
        ("binomial", changed("size", 2.5), {}, "'2.5' in row 7, but trials must be a whole number"),
        ("poisson", changed("size", -3), {}, "'-3' in row 7, but exposure must be above 0"),
        ("binomial", ANSWERS, {}, "'maybe' in row 7, which is neither yes nor no"),
        ("poisson", BARREN, {"covariates": "soil"}, "foretell some values of 'cases' perfectly"),
        ("poisson", BARREN, {"likelihood": "binomial"}, "no use for exposure. Set likelihood to negative-binomial"),
        ("poisson", BARREN, {"likelihood": "gaussian"}, "no use for exposure"),
        ("poisson", BARREN, {"trials": "size"}, "either an exposure"),
        ("poisson", BARREN, {"model": "blend"}, "Set model to stationary"),
        ("poisson", BARREN, {"transform": "log"}, "Set transform to auto"),
        ("poisson", BARREN, {"limits": "0,9"}, "Set limits to auto"),
        ("poisson", BARREN, {"error": "x"}, "Leave out error"),
    ],
)
def test_what_is_no_count_or_does_not_combine_is_refused(name, table, options, message):
    with pytest.raises(InputError, match=message):
        fit(name, table, **options)


def test_a_row_in_which_nothing_was_watched_is_dropped_with_a_note():
    table = changed("size", 0).assign(cases=lambda rows: rows["cases"].where(rows.index != 6, 0))
    data = fgp_explorer.read(table, value="cases", exposure="size")
    assert len(data) == 29 and "Dropped 1 of 30 rows where 'size' is 0." in data.notes


@pytest.mark.parametrize("name", LAWS)
def test_the_fitted_variogram_holds_the_scatter_of_the_counts(name):
    curve = fgp_explorer.variogram(fitted(name), bins=4)
    np.testing.assert_allclose(curve.fitted, curve.empirical, rtol=0.35)
