"""The wavelet transform against pycwt's, and ensembles against the real homes."""

import os
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from itertools import combinations
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import fft, stats

from gridshed.errors import GridshedError
from gridshed.residential import ensemble_files, ensembles, wavelets
from gridshed.residential.comparison import Tally
from gridshed.residential.ensembles import Batch, Recipe
from gridshed.residential.homes import read_home
from gridshed.residential.methods import Method
from gridshed.residential.sources import aligned, sources_of
from gridshed.series.options import FileOptions, Upload
from tests.support.homes import heater, home_file

HEATERS = (10388, 22284, 13912, 14153, 14329, 13903, 20807, 21298, 11775, 14646, 24203)


@cache
def appliance(path, column):
    zone = ZoneInfo("America/Los_Angeles" if "rbsa" in path.name else "America/New_York")
    return read_home(Upload(path.name, path.read_bytes()), zone, FileOptions(), [column]).appliances[0]


@pytest.fixture
def real(shared):
    def read(site, column="water_heating_kwh"):
        name = f"rbsa_{site}_hourly.csv" if isinstance(site, int) else f"smartstar_home_{site}_2014_30min.csv"
        return appliance(shared / "data/appliances" / name, column)

    return read


def made(appliances, homes=6, **recipe):
    """By step and home."""
    batches = list(ensembles.batches(sources_of(appliances), Recipe(homes=homes, **recipe), workers=1))
    return np.hstack([each.kw for each in batches])[
        :, np.argsort([n for each in batches for n in each.numbers])
    ]


def made_up(kw, **grid):
    return read_home(Upload("home.csv", home_file({"dhw_kw": kw}, **grid)), UTC, FileOptions()).appliances


def test_the_transform_its_cone_and_its_significance_agree_with_pycwt(real):
    import pycwt

    values = sources_of([real(22284)])[0].filled()[:2048]
    swing = (-1.0) ** np.arange(2048)
    values -= swing * (values @ swing) / 2048  # pycwt drops this one frequency, and we keep it
    centred, found = values - values.mean(), wavelets.spectrum(values, most_columns=2048)
    theirs, scales, frequencies, cone, _, _ = pycwt.cwt(np.pad(centred, (0, 3 * 2048)), 1, 1 / 8, 1, 79)
    assert_allclose(np.array(list(wavelets.rows(values, scales))), theirs[:, :2048], atol=1e-3 * values.std())
    shown = slice(8, 8 + len(found.periods))
    assert_allclose(found.periods, 1 / frequencies[shown])
    assert_allclose(found.local, np.abs(theirs[shown, :2048]) ** 2 / values.var(), atol=0.01)
    assert_allclose(found.cone[:1000], cone[:1000], atol=0.5)
    local = pycwt.significance(1.0, 1, scales[shown], 0, found.lag_one)[0]
    assert (found.significant == (found.local > local[:, None])).all()
    overall = pycwt.significance(1.0, 1, scales[shown], 1, found.lag_one, 0.9, dof=2048 - scales[shown])[0]
    assert_allclose(found.overall_limits[90], overall)


@pytest.mark.parametrize("count", [72, 97, 512])
def test_short_series_invert_too_however_fast_they_swing(count):
    for values in (np.random.default_rng(count).normal(size=count), np.arange(count) % 2.0):
        assert wavelets.spectrum(values).inversion_error < 0.03


def test_it_inverts_within_3_percent_and_finds_the_day(real):
    for each in (real(22284), real(20807, "cooling_kwh"), real("c", "refrigerator_kw")):
        found = wavelets.spectrum(sources_of([each])[0].filled())
        assert found.inversion_error < 0.03
    assert wavelets.peaks(wavelets.spectrum(sources_of([real(22284)])[0].filled()))[
        0
    ].period == pytest.approx(24, abs=0.4)


def test_red_noise_is_significant_one_time_in_twenty():
    from scipy.signal import lfilter

    found = wavelets.spectrum(lfilter([1], [1, -0.7], np.random.default_rng(1).normal(size=6000)))
    assert found.significant[(found.periods > 4) & (found.periods < 100)].mean() == pytest.approx(
        0.05, abs=0.015
    )


def daily_shape(kw, stamps):
    return pd.DataFrame(kw).groupby(stamps.hour).mean().mean(axis=1)


@pytest.mark.parametrize("site", HEATERS)
def test_an_ensemble_is_like_its_real_water_heater(real, site):
    seen = real(site)
    kw, known = made([seen], seed=site), seen.kw.dropna().to_numpy()
    assert kw.mean() == pytest.approx(known.mean(), rel=0.05)
    assert kw.var() == pytest.approx(known.var(), rel=0.1)
    assert np.percentile(kw, 99) == pytest.approx(np.percentile(known, 99), rel=0.1)
    assert np.corrcoef(daily_shape(kw, seen.stamps), daily_shape(seen.values, seen.stamps))[0, 1] >= 0.9
    assert 0 == kw.min() < kw.max() <= np.float32(known.max())
    assert (kw == 0).mean() == pytest.approx((known == 0).mean(), abs=0.02)


def test_homes_are_neither_copies_nor_shifts_of_the_input_or_of_each_other(real):
    seen = real(22284)
    series = pd.DataFrame(np.column_stack((seen.values, made([seen], 4))))
    rests = (
        (series - series.groupby([seen.stamps.month, seen.stamps.hour]).transform("mean"))
        .fillna(0)
        .to_numpy()
        .T
    )
    for one, other in combinations(rests, 2):
        at_every_lag = (
            fft.irfft(fft.rfft(one) * fft.rfft(other).conj()) / np.linalg.norm(one) / np.linalg.norm(other)
        )
        assert at_every_lag.max() < 0.1
    assert series[1].autocorr() == pytest.approx(series[0].autocorr(), abs=0.07)


def test_homes_differ_as_their_sources_do_and_by_the_spread(real):
    sources = [real(site) for site in HEATERS[:5]]
    means, theirs = made(sources, 10, spread=0).mean(axis=0), [each.kw.mean() for each in sources]
    assert_allclose(means, theirs * 2, rtol=0.02)
    kw = made(sources[:1], 12, spread=0.3)
    assert (stats.variation(kw.mean(axis=0)), kw.mean()) == (
        pytest.approx(0.3, abs=0.04),
        pytest.approx(theirs[0], rel=0.03),
    )


def test_an_air_conditioner_keeps_its_season(real):
    seen = real(23049, "cooling_kwh")
    by_month = pd.DataFrame(made([seen], 2)).groupby(seen.stamps.month).mean().mean(axis=1)
    assert_allclose(by_month, seen.kw.groupby(seen.stamps.month).mean(), atol=0.02)


@pytest.mark.parametrize("method", [Method.PHASE, Method.AR, Method.ARIMA])
def test_the_papers_methods_keep_mean_and_variance_but_go_negative_and_understate_peaks(real, method):
    seen = real(22284)
    kw = made([seen], method=method)
    assert (kw.mean(), kw.var()) == pytest.approx((seen.kw.mean(), seen.kw.var()), rel=0.06)
    assert ((kw < 0).mean() > 0.1, np.percentile(kw, 99) < 0.8 * seen.kw.quantile(0.99)) == (True, True)


def test_a_tally_of_homes_gives_the_statistics_of_all_their_readings(real):
    (source,) = sources_of([real(22284)])
    (batch,) = ensembles.batches([source], Recipe(homes=3, method=Method.AR))
    found, kw = batch.tally.figures(ensembles.observed([source])), batch.kw.ravel().astype(float)
    wanted = (
        kw.mean(),
        kw.var(),
        stats.skew(kw),
        stats.kurtosis(kw, fisher=False),
        kw.min(),
        kw.max(),
        kw.sum() / 3,
    )
    assert list(found.values())[:7] == pytest.approx(wanted, abs=1e-3)
    assert found["p99"] == pytest.approx(np.percentile(kw, 99), abs=0.01)
    distance = stats.ks_2samp(kw, source.kw[np.isfinite(source.kw)], method="asymp").statistic
    assert found["distribution_distance"] == pytest.approx(distance, abs=0.003)


def test_a_seed_gives_the_same_homes_on_other_processes_and_another_gives_others(real):
    sources, recipe = sources_of([real(22284), real(10388)]), Recipe(homes=4, seed=7)
    here, there, others = (
        np.hstack([each.kw for each in ensembles.batches(sources, own, workers)])
        for own, workers in ((recipe, 1), (recipe, 2), (replace(recipe, seed=8), 1))
    )
    assert ((here == there).all(), (here == others).mean() < 0.5) == (True, True)


@pytest.mark.parametrize("method", list(Method))
def test_short_gappy_and_unchanging_series_give_whole_homes(method):
    noisy = (np.random.default_rng(1).random(4 * 288) < 0.2) * 4.5
    gappy = ["" if place % 288 < 24 or place > 1100 else each for place, each in enumerate(noisy)]
    for appliances in (made_up(gappy, step_s=300), made_up(heater(4, days=3)), made_up([0] * 96)):
        kw = made(appliances, 2, method=method)
        assert (len(kw), np.isfinite(kw).all()) == (len(appliances[0].kw), True)
        assert kw.mean() == pytest.approx(appliances[0].kw.mean(), rel=0.25)


def test_sources_that_are_too_short_or_do_not_go_together_are_refused():
    with pytest.raises(GridshedError, match=r"has 2\.0 days of readings"):
        sources_of(made_up(heater(4, days=2)))
    with pytest.raises(GridshedError, match=r"readings of 30 min and home\.csv of 1 h"):
        sources_of(made_up(heater(4)) + made_up(heater(4, days=10), step_s=1800))


def test_a_file_has_each_home_in_its_column_and_reads_back(tmp_path, monkeypatch):
    monkeypatch.setattr(ensemble_files, "_AT_ONCE", 50)
    stamps = pd.date_range("2026-11-01", periods=100, freq="15min", tz="America/New_York")
    kw = np.random.default_rng(1).uniform(-1, 4.5, (100, 3)).astype(np.float32)
    batches = [Batch(numbers, kw[:, numbers].copy(), Tally(1)) for numbers in ([0, 2], [1])]
    ensemble_files.write(path := tmp_path / "homes.csv", stamps, "Wh", 3, batches, lambda _: None)
    table = pd.read_csv(path, index_col=0)
    assert (list(table), table.index[8]) == (
        [f"home_000{n}_wh" for n in (1, 2, 3)],
        "2026-11-01T01:00:00-05:00",
    )
    assert_allclose(table, kw * 250, atol=0.11)
    assert_allclose(ensemble_files.read(path, 2).kw, kw[:, :2], atol=0.001)

    def failing():
        yield batches[0]
        raise GridshedError("a worker died")

    with pytest.raises(GridshedError):
        ensemble_files.write(path, stamps, "kW", 3, failing(), lambda _: None)
    assert (list(tmp_path.iterdir()), pd.read_csv(path, index_col=0).equals(table)) == ([path], True)


def test_a_file_keeps_its_link_and_its_mode_and_a_pipe_is_not_replaced(tmp_path):
    (path := tmp_path / "homes.csv").touch(0o600)
    (link := tmp_path / "link.csv").symlink_to(path)
    os.mkfifo(pipe := tmp_path / "pipe")

    def write(where):
        def batches():
            assert len(list(tmp_path.iterdir())) == 3  # a kill now would leave nothing behind
            yield Batch([0], np.ones((24, 1), np.float32), Tally(1))

        stamps = pd.date_range("2026-07-01", periods=24, freq="h", tz="UTC")
        ensemble_files.write(where, stamps, "kW", 1, batches(), lambda _: None)

    write(link)
    assert (link.is_symlink(), path.stat().st_mode & 0o777, len(pd.read_csv(path))) == (True, 0o600, 24)
    with pytest.raises(GridshedError, match="not a pipe"):
        write(pipe)


def test_other_years_and_intervals_are_put_on_the_first_files_weekdays_and_seasons():
    halves = made_up([0, 2] * 24 * 7, step_s=1800)
    older = made_up(
        [kw for day in range(21) for kw in heater(day / 10, 1)], start=datetime(2019, 7, 1, tzinfo=UTC)
    )
    first, other = aligned(halves + older)
    assert (first.step_s, set(first.kw), other.stamps.equals(first.stamps)) == (3600, {1}, True)
    assert_allclose(other.values[17::24], np.arange(7, 14) / 10)  # from Monday 8 July 2019


def test_three_days_of_an_air_conditioner_do_not_come_back_as_they_were(real):
    seen = real("b", "air_conditioner_kw")
    seen = replace(seen, kw=seen.kw.iloc[8800 : 8800 + 3 * 48])
    for kw in made([seen], 20).T:
        assert max(np.corrcoef(seen.values, np.roll(kw, lag))[0, 1] for lag in range(len(kw))) < 0.95
