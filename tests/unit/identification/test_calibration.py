import numpy as np
import pytest
from scipy import signal

import kalmotion
from buildings import noisy, table
from kalmotion.instruments.catalogue import load_catalogue
from simulate import flags

TIME = np.arange(100_000) / 500
TABLE = signal.chirp(TIME, 0.03, 200, 2, "logarithmic") * np.sin(np.pi * TIME / 230) ** 2
SETUP = {"reference": {"channel": "table", "quantity": "acceleration"}, "output": {"channel": "volts"}}


def recorded_test(gain):
    """The circuit, stepped in time. The test stops while the table still moves."""
    corner, rng = 2 * np.pi * 55.3, np.random.default_rng(0)
    denominator = np.polymul(np.polymul([1, 2 * 243 * 29.8, 29.8**2], [1, 0.12]), [1, corner / 0.73, corner**2])
    volts = signal.lsim(([gain * corner**2, 0, 0], denominator), TABLE, TIME)[1]
    return table({"table": noisy(TABLE[::10], 1e-3, rng), "volts": noisy(volts[::10], 1e-3, rng) + 0.01}, 50)


@pytest.mark.parametrize("gain", [-4320, 3000])
def test_the_sensitivity_and_slow_poles_are_found_and_the_servos_constants_are_not(gain, tmp_path):
    result = kalmotion.calibrate("samtac-17e", SETUP, recorded_test(gain))
    assert result.sensitivity.value == pytest.approx(gain / (2 * 243 * 29.8), rel=2e-4)
    for pole, truth in zip(result.slow_poles, (29.8 / 486, 0.12), strict=True):
        assert abs(pole.value - truth) < 3 * pole.std < 0.1 * truth
    assert not any(
        result.model["stages"][0][name]["identifiable"] for name in ("gain", "damping_ratio", "circular_frequency")
    )
    assert ("polarity" in flags(result)) == (gain > 0)
    kalmotion.save(result, tmp_path)
    assert load_catalogue(tmp_path)["samtac-17e-calibrated"].sensitivity == pytest.approx(result.sensitivity.value)


def test_holding_constants_makes_the_rest_identifiable(service):
    setup = '{"stages": [{"damping_ratio": 243}, {"resistance": 1e6}], ' + str(SETUP).replace("'", '"')[1:]
    answer = service.http.post(
        "/v1/instruments/samtac-17e/calibrations", files={"files": recorded_test(-4320)}, data={"setup": setup}
    )
    gain = answer.json()["model"]["stages"][0]["gain"]
    assert gain["identifiable"]
    assert gain["value"] == pytest.approx(-4320, abs=3 * gain["std"])
