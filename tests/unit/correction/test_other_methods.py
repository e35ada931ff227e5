import numpy as np
import pytest
from scipy import linalg, signal

from kalmotion import InputError
from kalmotion.correction.filters.white_noise import continuous_model
from kalmotion.instruments.catalogue import load_catalogue
from simulate import correct, flags, misfit, noise, quake, recorded, trace, twice_integrated


def test_the_transition_matrix_of_1988():
    in_centimetres = np.diag([100, 100, 1, 100, 100, 100, 100, 100])
    system, _ = continuous_model(load_catalogue()["samtac-17e"])
    transition = in_centimetres @ linalg.expm(system * 0.02) @ np.linalg.inv(in_centimetres)
    equation_20 = [
        [0.999, 6.63e-5, 0, 0, 0, 0, -1.32e-6, -1.32e-8],
        [-6.53e-2, -4.33e-6, 0, 0, 0, 0, -6.63e-5, -1.32e-6],
        [-5.86e-2, 2.98e-3, 0.998, 0, 0, 0, -5.94e-5, -5.93e-7],
        [0, 0, 0, 1, 0.02, 2e-4, 1.33e-6, 6.67e-9],
    ]
    assert transition[:4] == pytest.approx(np.array(equation_20), rel=0.005, abs=1e-15)


def test_white_noise_follows_the_acceleration_and_drifts_until_it_is_filtered():
    ground = quake(corner=0.25)
    samples, truth = ground + noise(9000, level=2e-4), twice_integrated(ground, 100)
    plain, filtered = (correct(samples, method="white-noise", highpass=corner) for corner in (None, 0.1))
    assert misfit(plain.acceleration, ground) < 0.02
    assert misfit(plain.displacement, truth) > 1 > 0.3 > misfit(filtered.displacement, truth)
    assert (flags(plain), flags(filtered)) == ({"drifts"}, set())


def test_white_noise_undoes_the_samtac():
    ground, transfer = quake(), load_catalogue()["samtac-17e"].transfer()
    volts = np.fft.irfft(np.fft.rfft(ground, 72_000) * transfer.at(np.fft.rfftfreq(72_000, 0.01)))[:9000]
    channel = correct(volts + 1e-3 * noise(9000), method="white-noise", instrument="samtac-17e", units="V")
    assert misfit(channel.acceleration, ground) < 0.01


@pytest.mark.parametrize("order", [2, 4])
def test_bandpass_matches_obspys_chain(order):
    samples = recorded(corner=0.1)
    channel = correct(samples, method="bandpass", highpass=0.2, lowpass=20, filter_order=order)
    theirs = trace(np.pad(samples - samples[:1900].mean(), 9000))
    theirs.filter("highpass", freq=0.2, corners=order, zerophase=True)
    theirs.filter("lowpass", freq=20, corners=order, zerophase=True)
    assert misfit(channel.acceleration, theirs.data[9000:-9000]) < 0.005
    assert misfit(*signal.detrend([channel.displacement, theirs.integrate().integrate().data[9000:-9000]])) < 0.005
    assert channel.displacement_std is None


def test_bandpass_raises_its_corner_with_the_noise():
    quiet, noisy = (correct(quake() + noise(9000, level=level), method="bandpass").corners for level in (1e-5, 1e-2))
    assert quiet.highpass < noisy.highpass < noisy.lowpass < 20 < quiet.lowpass


@pytest.mark.parametrize(
    "options",
    [
        {"highpass": 0.1},
        {"method": "bandpass", "offset": "keep"},
        {"method": "bandpass", "lowpass": 60},
        {"method": "bandpass", "highpass": 5, "lowpass": 1},
        {"method": "white-noise", "lowpass": 10},
    ],
)
def test_an_option_that_the_method_cannot_honour_is_refused(options):
    with pytest.raises(InputError, match=list(options)[-1]):
        correct(recorded(), **options)


def test_the_chosen_lowpass_keeps_the_peak_when_the_p_wave_passes_for_noise():
    rng, time = np.random.default_rng(0), np.arange(6000) / 100
    fast, slow = (
        signal.sosfilt(signal.butter(4, band, "band", fs=100, output="sos"), rng.standard_normal(time.size))
        for band in ((3, 30), (0.5, 1.5))
    )
    s_wave = np.exp(-(((time - 20) / 4) ** 2))
    ground = fast / fast.std() * (1 + 2 * s_wave) + 3 * slow / slow.std() * s_wave
    channel = correct(0.1 * ground, method="bandpass")
    assert channel.measures.pga > 0.95 * np.abs(0.1 * ground).max()
    assert channel.corners.lowpass > 15


def test_the_taper_spares_a_peak_at_the_end():
    ground = quake()
    ground = ground[: np.abs(ground).argmax() + 20]
    channel = correct(ground + noise(ground.size, level=2e-4), method="bandpass")
    assert channel.measures.pga == pytest.approx(np.abs(ground).max(), rel=0.05)
