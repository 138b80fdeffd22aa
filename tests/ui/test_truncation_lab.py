"""The lab's numbers and pictures, against the engine and against brute force."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import erfc

import fgp_explorer
from fgp_explorer.inference.planning import plan_fit
from fgp_explorer.settings import FitSettings
from fgp_explorer.spectral.spectrum import Spectrum
from fgp_explorer.spectral.waves import Waves
from fgp_explorer.teaching.lab import truncation_lab
from fgp_explorer.teaching.lab.lab_pictures import LabPictures
from fgp_explorer.teaching.lab.truncation_lab import Costs, TruncationLab, measure_costs, sweep_thresholds

CASES = {
    "curve": {"preset": "paper-1d"},
    "scattered": {"preset": "paper", "range": 3.0},
    "grid": {"preset": "paper", "layout": "grid", "points": 10_000, "range": 2.0},
    "space and time": {"preset": "space-time", "range": 2.0},
}


def lab_of(**simulation):
    return TruncationLab(plan_fit(fgp_explorer.simulate(**simulation), FitSettings(kernel="se")))


@pytest.fixture(scope="module")
def labs():
    return {name: lab_of(**simulation) for name, simulation in CASES.items()}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("threshold", [0, 0.01, 30])
def test_a_cut_is_the_engines_and_implies_its_covariance(labs, case, threshold):
    lab = labs[case]
    waves = replace(lab.plan, settings=lab.plan.settings.replace(threshold=threshold)).waves
    cut, pictures = lab.cut(threshold), LabPictures(lab)
    power = Spectrum(lab.covariance, waves).split(lab.theta)[0][0]
    assert cut.frequencies == waves.frequency_count
    assert cut.variance_share == pytest.approx(power.sum() / lab.variance)
    direct = np.cos(np.outer(pictures.lags, waves.frequencies[0])) @ power
    np.testing.assert_allclose(pictures.implied_covariance(cut), direct, atol=1e-6 * lab.variance)


@pytest.mark.parametrize("case", ["scattered", "grid"])
def test_the_error_is_that_of_the_pictured_fields(labs, case):
    lab = labs[case]
    full, truncated = LabPictures(lab).fields(cut := lab.cut(30))
    assert np.sqrt(np.mean((full - truncated) ** 2) / lab.variance) == pytest.approx(cut.error, rel=0.15)
    assert full.var() == pytest.approx(lab.variance, rel=0.3)


@pytest.mark.parametrize("case", CASES)
def test_a_threshold_of_zero_keeps_all_the_frequencies(labs, case):
    assert labs[case].cut(0).frequencies == Waves.most_frequencies(labs[case].plan.lattice)


def test_an_untruncated_run_reports_that_it_kept_all():
    data = fgp_explorer.simulate(**CASES["curve"])
    lattice = fgp_explorer.fit(data, kernel="se", algebra="spectral", threshold=0, method="mode").report["lattice"]
    assert lattice["shape"][0] % 2 == 0 and not lattice["gridded"]  # so it has a cell more than it has frequencies
    assert lattice["frequencies_kept"] == lattice["frequencies"]


def test_a_run_reports_the_error_of_its_own_cut():
    run = fgp_explorer.fit(fgp_explorer.simulate(**CASES["curve"]), kernel="se", threshold=1.0, method="mode")
    lattice = run.report["lattice"]
    edge = np.pi * lattice["frequencies_kept"] / (lattice["shape"][0] * lattice["spacing"][0])
    tails = erfc(edge * run.mode["range"] / np.sqrt(2))  # the spectrum of `se` is a normal density
    assert lattice["error"] == pytest.approx(np.sqrt(tails), rel=0.05)


def test_a_grids_periodogram_is_g_plus_the_noise(labs):
    lab = labs["grid"]
    profile = LabPictures(lab).profile
    g = np.exp(np.interp(np.log(profile.data_frequency), np.log(profile.frequency), np.log(profile.g)))
    assert np.median(profile.periodogram / (g + lab.plan.noise)) == pytest.approx(1, abs=0.15)
    assert profile.periodogram[-2] == pytest.approx(lab.plan.noise, rel=0.15)


def test_scattered_sites_lift_the_periodogram_as_expected(labs):
    lab = labs["scattered"]
    profile = LabPictures(lab).profile
    per_cell = 2500 / 100**2 * lab.plan.lattice.cell_volume
    assert profile.expected[-2] == pytest.approx((lab.variance + lab.plan.noise) / per_cell, rel=0.15)
    assert np.median(profile.periodogram / profile.expected) == pytest.approx(1, abs=0.2)


def test_pick_takes_the_highest_threshold_within_the_tolerance(labs):
    lab = labs["scattered"]
    picked = lab.pick(0.02)
    following = lab.thresholds[lab.thresholds.index(picked.threshold) + 1]
    assert picked.error <= 0.02 < lab.cut(following).error
    assert lab.nearest(1.01 * picked.error) == picked


def test_a_vast_lattice_is_held_in_part_with_the_same_cuts(labs, monkeypatch):
    whole = labs["scattered"]
    monkeypatch.setattr(truncation_lab, "MOST_FREQUENCIES_HELD", whole.plan.lattice.cells // 2)
    part = TruncationLab(whole.plan)
    assert len(part.waves) < len(whole.waves) / 2
    assert part.cut(1).frequencies == whole.cut(1).frequencies
    assert part.cut(1).error == pytest.approx(whole.cut(1).error, rel=1e-3)
    assert np.isfinite(LabPictures(part).fields(part.cut(0))[1]).all()


def test_the_sweep_times_every_threshold_and_dense_algebra():
    lab = lab_of(preset="paper-1d", points=50)
    *_, costs = measure_costs(lab)
    assert costs.finished and costs.dense > 0
    assert list(costs.seconds) == sweep_thresholds(lab) and min(costs.seconds.values()) > 0


def test_the_speed_up_is_read_off_the_measurements(labs):
    lab, costs = labs["scattered"], Costs({0.0: 8.0, 0.01: 4.0, 1.0: 2.0})
    assert [costs.speed_up(lab, at) for at in (0, 0.01, 1)] == pytest.approx([1, 2, 4])
    assert 2 < costs.speed_up(lab, 0.1) < 4
    assert costs.speed_up(lab, 100) is None
