import pytest

import kalmotion
from kalmotion.instruments.catalogue import load_catalogue
from shake_table import SETUP, recorded_test
from simulate import flags


@pytest.mark.slow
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
