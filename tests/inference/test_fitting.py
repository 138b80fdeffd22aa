"""Driving a fit: seeds, stopping, running longer, memory, and data that cannot be fitted."""

import subprocess
import sys

import numpy as np
import pytest
from arviz_stats.base import array_stats
from map_cases import quick_fit
from surveys import places, start_fit, survey, table_at

from fgp_explorer import InputError
from fgp_explorer.inference import fitting
from fgp_explorer.inference.chains import in_threads, in_turn
from fgp_explorer.models import collapsed
from fgp_explorer.models.fields import FieldSample
from fgp_explorer.results.surfaces.field_sums import FieldSums


def outcome(run):
    predicted = run.predict(table_at(places(1, 10, beyond=0.3)), draws=1).to_numpy()
    return np.concatenate(
        [draws.ravel() for draws in (*run.parameters.values(), *run.coefficients.values(), predicted)]
    )


@pytest.mark.parametrize(
    "settings",
    [
        {"algebra": "dense"},
        {"algebra": "spectral"},
        {"method": "gibbs"},
        {"model": "blend", "components": 2},
        {"model": "mixture", "components": 2},
        {"model": "mixture", "components": 2, "method": "gibbs"},
    ],
    ids=lambda settings: "-".join(map(str, settings.values())),
)
def test_a_seed_gives_the_same_draws_whatever_the_chunks_threads_and_pauses(settings, monkeypatch):
    monkeypatch.setattr(collapsed, "MOST_OPERATIONS", 0)  # so that this small problem gets HMC
    monkeypatch.setattr("fgp_explorer.inference.mixture._effort", lambda model: (2, 4))
    table, settings = survey(1).iloc[:50], settings | {"chains": 2, "draws": 4, "seed": 3}
    monkeypatch.setattr(fitting, "CHUNK_SECONDS", 1e6)
    straight = start_fit(table, in_turn, **settings).finish()
    monkeypatch.setattr(fitting, "CHUNK_SECONDS", 0.0)
    fit = start_fit(table, in_threads, **settings)
    while not fit.done:
        fit.advance()
        fit.progress()
        if fit.record.steps % 3 == 1:
            fit.result()
    np.testing.assert_array_equal(outcome(fit.result()), outcome(straight))
    assert not np.array_equal(*straight.coefficients["intercept"])


def test_another_seed_gives_other_draws():
    first, second = (start_fit(survey(1), draws=4, chains=1, seed=seed).finish() for seed in (0, 1))
    assert not np.isin(first.coefficients["intercept"], second.coefficients["intercept"]).any()


def test_a_run_stops_by_itself_at_the_target_ess_and_r_hat():
    run = start_fit(survey(1).iloc[:50]).finish()
    assert run.report["converged"] and not run.warnings and run.acceptance.shape[1] < 1500
    for draws in run.parameters.values():
        assert array_stats.ess(draws, method="bulk") >= 400 and array_stats.rhat(draws) <= 1.01


def test_the_cap_warns_and_running_longer_continues_the_same_chains():
    table = survey(1).iloc[:50]
    fit = start_fit(table, max_draws=25, algebra="spectral")
    short = fit.finish()
    assert short.acceptance.shape == (4, 25) and not short.report["converged"]
    assert short.warnings[0].startswith("Stopped at the cap") and "run longer" in short.warnings[0]
    before = outcome(short)
    fit.extend()
    np.testing.assert_array_equal(
        outcome(fit.finish()), outcome(start_fit(table, draws=50, algebra="spectral").finish())
    )
    np.testing.assert_array_equal(outcome(short), before)


def test_a_fit_stopped_early_says_so():
    fit = start_fit(survey(1))
    with pytest.raises(InputError, match="before its first draw"):
        fit.result()
    fit.advance()
    assert "warm-up" in fit.result().warnings[0]


def test_the_field_sums_give_the_moments_in_memory_that_does_not_grow():
    rng, sums, held = np.random.default_rng(0), FieldSums(), []
    means, deviations = rng.normal(3, 1, (2, 2000, 7))
    for mean, deviation in zip(means, deviations - 3, strict=True):
        sums.add(FieldSample(mean[:5], mean[5:], deviation[:5], deviation[5:]))
        held.append(sum(total.size for total in sums.sums.values()) + len(sums.kept))
    assert max(held[500:]) <= max(held[:500])
    maps, expected = sums.summary(), np.cov(means.T, ddof=0) + (deviations - 3).T @ (deviations - 3) / 2000
    np.testing.assert_allclose(np.append(maps["mean"], maps["trend"]), means.mean(axis=0))
    np.testing.assert_allclose(maps["variance"], np.diag(expected)[:5])
    np.testing.assert_allclose(np.hstack([maps["cross"], maps["trend_covariance"]]), expected[5:])


LARGE_FIT = """
import numpy as np, fgp_explorer
rng = np.random.default_rng(0)
sites = rng.uniform(0, 1, (50_000, 2)) * [300, 170] + [1000, -400]
field = np.sin(sites @ rng.normal(0, 0.08, (2, 40)) + rng.uniform(0, 7, 40)).sum(axis=1)
run = fgp_explorer.fit(sites, field + rng.standard_normal(50_000), method="mode", kernel="se", draws=4, chains=1)
error = np.std(run.field.moments(sites).mean - field)
print(error, open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the peak memory from /proc")
def test_fifty_thousand_scattered_rows_fit_in_under_a_gigabyte():
    error, kilobytes = subprocess.run([sys.executable, "-c", LARGE_FIT], capture_output=True, check=True).stdout.split()
    assert float(error) < 0.3 and int(kilobytes) < 1e6


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda table: table.assign(x=3.0, y=4.0), {}, "same site"),
        (lambda table: table.assign(value=2.5), {}, "the same"),
        (lambda table: table.assign(value=table["value"].where(table.index == 0)), {}, "1 usable row"),
        (lambda table: table.assign(value=table["value"] * (table.index > 0)), {"transform": "log"}, "positive"),
    ],
)
def test_data_that_cannot_be_fitted_get_a_message_that_names_the_cause(change, options, message):
    with pytest.raises(InputError, match=message):
        quick_fit(change(survey()), coords="x,y", value="value", **options)
