import numpy as np
import pytest
from scipy import signal

import kalmotion
from seismometers import RATE, output, recorded, shaking, through
from simulate import flags, misfit

BROADBAND = 1 / 120


def corrected(files, **options):
    (record,) = kalmotion.correct(files, seismometers=True, periods=[1.0], **options).records
    return record


@pytest.mark.parametrize(("frequency", "gain"), [(BROADBAND, 4e8), (BROADBAND, -4e8), (1, 4e8), (4.5, 4e8)])
def test_the_ground_motion_is_recovered_with_no_offset(frequency, gain):
    acceleration, velocity = shaking(0, 5e-3)
    record = corrected(recorded([output(acceleration, frequency)], frequency, gain), offset="keep")
    (channel,) = record.channels
    assert record.sensor_type == "seismometer"
    assert channel.instrument.velocity_sensitivity == pytest.approx(gain, rel=0.01)
    assert misfit(channel.acceleration, acceleration) < 0.02
    assert misfit(channel.velocity, velocity) < 0.03
    assert channel.permanent_displacement is channel.tilt is None
    assert flags(channel) == {"offset_unresolved"}


def test_the_bandpass_undoes_a_geophone_too():
    acceleration, _ = shaking(0, 5e-3)
    (channel,) = corrected(recorded([output(acceleration, 4.5)], 4.5), method="bandpass").channels
    assert misfit(channel.acceleration, acceleration) < 0.05


def test_a_geophone_has_a_shorter_usable_period():
    acceleration, _ = shaking(0, 1e-5)
    long, short = (corrected(recorded([output(acceleration, f)], f)).channels[0] for f in (BROADBAND, 4.5))
    assert 1 < short.usable_period < long.usable_period / 3


def test_pgv_is_not_lost_to_a_slow_sampling_rate():
    time = np.arange(6000) / RATE
    velocity = 1e-4 * np.exp(-(((time - 30) / 2) ** 2)) * np.cos(2 * np.pi * RATE / 4 * time)
    (channel,) = corrected(recorded([velocity], BROADBAND)).channels
    assert channel.measures.pgv == pytest.approx(1e-4, rel=0.01)


def test_without_the_option_it_is_passed_over():
    with pytest.raises(kalmotion.InputError, match="option `seismometers`") as raised:
        kalmotion.correct(recorded([output(shaking(0, 1e-4)[0], 1)], 1))
    assert raised.value.code == "not_accelerometer"


@pytest.mark.parametrize("frequency", [BROADBAND, 4.5])
def test_a_spike_and_a_filled_gap_are_mended(frequency):
    acceleration, velocity = shaking(1, 1e-3)
    files = recorded([output(acceleration, frequency)], frequency)
    files[0][0].data[6000] += 2e6
    files[0][0].data[5500:5560] = 0
    (channel,) = corrected(files).channels
    assert flags(channel) >= {"spike", "gap"}
    assert channel.measures.pga == pytest.approx(np.abs(acceleration).max(), rel=0.03)
    assert channel.measures.pgv == pytest.approx(np.abs(velocity).max(), rel=0.1)


@pytest.mark.parametrize(("limit", "gain"), [(0.8, 2**23), (0.4, 2**19)])
def test_hard_clipping_is_found_behind_the_anti_alias_filter(limit, gain):
    fast = signal.resample_poly(output(shaking(0, 1.0)[0], 1), 8, 1)
    limited = signal.resample_poly(np.clip(fast / np.abs(fast).max() / limit, -1, 1), 1, 8)
    (channel,) = corrected(recorded([limited], 1, gain)).channels
    assert "clipped" in flags(channel)
    assert channel.verdict == "unusable"


def with_transient(pgv, share, seed):
    """The feedback loses this share of PGV in the strongest shaking, and the sensor swings back."""
    acceleration, _ = shaking(seed, pgv)
    lost = share * pgv * np.exp(-(((np.arange(acceleration.size) / RATE - 36) / 0.3) ** 2)) / (0.3 * np.pi**0.5)
    return output(acceleration + lost, BROADBAND)


@pytest.mark.parametrize(
    ("pgv", "shares", "clipped"),
    [
        (9e-3, (0, 0, 0), ""),
        (9e-3, (0.2, 0, 0), "E"),
        (9e-3, (0.2, 0.008, 0), "EN"),
        (9e-3, (0, 0.008, 0), ""),
        (1e-4, (0.2, 0, 0), ""),  # far from its limit, it was knocked
    ],
)
def test_soft_clipping_is_found_by_its_transient(pgv, shares, clipped):
    outputs = [with_transient(pgv, share, seed) for seed, share in enumerate(shares)]
    record = corrected(recorded(outputs, BROADBAND), method="bandpass")
    assert "".join(each.id[-1] for each in record.channels if "clipped" in flags(each)) == clipped


def test_large_surface_waves_are_no_transient():
    time = np.arange(40_000) / RATE
    velocity = 8e-3 * np.exp(-(((time - 200) / 50) ** 2)) * np.sin(2 * np.pi * time / 20)
    (channel,) = corrected(recorded([output(through(velocity, lambda s: s), BROADBAND)], BROADBAND)).channels
    assert not flags(channel) & {"clipped", "gap", "spike"}
    assert channel.measures.pgv == pytest.approx(np.abs(velocity).max(), rel=0.05)


def test_a_geophone_from_an_instrument_file(tmp_path):
    stage = f'kind = "servo"\ncircular_frequency = {2 * np.pi * 4.5}\ndamping_ratio = 0.7\ngain = -4e8'
    path = tmp_path / "geophone.toml"
    path.write_text(f'format_version = 1\nname = "Geophone"\noutput_unit = "counts"\n[[stages]]\n{stage}\n')
    acceleration, velocity = shaking(0, 5e-3)
    stream, _ = recorded([output(acceleration, 4.5)], 4.5, -4e8)
    assert misfit(corrected([stream, path], units="counts").channels[0].velocity, velocity) < 0.03
