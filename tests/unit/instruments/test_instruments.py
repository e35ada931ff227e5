import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from kalmotion import InputError
from kalmotion.instruments.catalogue import load_catalogue, read_definition
from kalmotion.instruments.instrument import Instrument
from kalmotion.instruments.realisation import realise
from kalmotion.instruments.stages import Gain, Lowpass, Pendulum, PolesZeros, RcHighpass, Servo

PENDULUM = """format_version = 1
name = "SMAC-B2"
output_unit = "V"
[[stages]]
kind = "pendulum"
frequency = 7.14
damping_ratio = 1
[[stages]]
kind = "gain"
gain = 0.5
"""


def through_matrices(instrument, frequency):
    a, b, c, d = realise(instrument.transfer())
    return np.array([(c @ np.linalg.solve(2j * np.pi * f * np.eye(len(a)) - a, b) + d).item() for f in frequency])


def test_samtac_has_the_response_of_its_circuit():
    samtac, frequency = load_catalogue()["samtac-17e"], [0.01, 0.05, 1, 20, 55.3]
    response = through_matrices(samtac, frequency) / samtac.sensitivity
    assert samtac.sensitivity == pytest.approx(-0.29857, abs=1e-5)
    assert np.abs(response) == pytest.approx([0.36854, 0.93288, 0.99984, 0.99949, 0.72981], abs=1e-5)
    assert np.angle(response, deg=True) == pytest.approx([103.998, 29.347, 0.065, -30.085, -91.293], abs=1e-3)
    assert not samtac.passes_dc


def test_the_state_space_is_no_larger_than_the_fastest_pole():
    assert np.abs(realise(load_catalogue()["samtac-17e"].transfer()).a).max() < 2 * 15_072


between = st.floats
stages = st.one_of(
    st.builds(Servo, circular_frequency=between(5, 100), damping_ratio=between(2, 500), gain=between(1, 1e4)),
    st.builds(RcHighpass, resistance=between(1e4, 1e7), capacitance=between(1e-6, 1e-4)),
    st.builds(Lowpass, frequency=between(10, 500), quality_factor=between(0.3, 3)),
    st.builds(Pendulum, frequency=between(3, 200), damping_ratio=between(0.1, 2)),
    st.builds(Gain, gain=between(1e-3, 1e6)),
    st.just(PolesZeros(poles=((-981, 1009), (-981, -1009), (-3290, 0)), zeros=((-5000, 0),))),
)


@given(st.lists(stages, min_size=1, max_size=5))
def test_stages_in_series_multiply(chosen):
    frequency, expected = np.geomspace(0.05, 50, 7), 1
    for stage in chosen:
        part = stage.transfer()
        expected = expected * signal.freqs_zpk(part.zeros, part.poles, part.gain, 2 * np.pi * frequency)[1]
    instrument = Instrument(id="x", name="x", output_unit="V", stages=chosen)
    assert through_matrices(instrument, frequency) == pytest.approx(expected, abs=1e-7 * np.abs(expected).max())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_in_the_users_folder_adds_an_instrument(tmp_path, encoding):
    (tmp_path / "smac.toml").write_bytes(PENDULUM.replace("\n", "\r\n").encode(encoding))
    smac = load_catalogue(tmp_path)["smac"]
    assert abs(smac.transfer().at(np.array([7.14]))[0]) == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("right", "wrong", "named"),
    [
        ("frequency = 7.14", "frequency = -1", "stages[0].frequency"),
        ("damping_ratio", "dampng_ratio", "stages[0].dampng_ratio: unknown key"),
        ('"gain"', '"amplifier"', "stages[1]"),
        ("gain = 0.5", "gain = 0", "stages[1].gain"),
        ("format_version = 1", "format_version = 2", "format_version"),
        ("format_version = 1", "", "format_version"),
        ("= 7.14", "7.14", "line 6"),
    ],
)
def test_a_wrong_file_is_refused_by_name_and_key(right, wrong, named):
    with pytest.raises(InputError) as refusal:
        read_definition("smac.toml", PENDULUM.replace(right, wrong).encode())
    assert "smac.toml" in refusal.value.detail
    assert named in refusal.value.detail
