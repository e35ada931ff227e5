import json

import numpy as np
import pytest
from scipy import linalg

import kalmotion
from buildings import FINE, FIVE, THREE, accelerometers, case, chain, earthquake, found, noisy, respond, table
from kalmotion import InputError
from simulate import START, epoch, flags, misfit, stationxml, trace

GROUND = earthquake()
RESPONSE, _ = respond(*THREE, GROUND)


def identify(setup, columns, **options):
    return kalmotion.identify("building", setup, table(columns), **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sensors", "tolerance"),
    [
        (accelerometers(0, 1, 3), 0.01),
        ([(1, "displacement"), (2, "velocity"), (3, "acceleration")], 0.01),
        ([(0, "acceleration"), (2, "displacement")], 0.05),
        (accelerometers(1, 2, 3), 0.1),
    ],
)
def test_any_mix_of_sensors_with_offsets_and_no_starts(sensors, tolerance):
    setup, columns = case(THREE[0], RESPONSE, sensors, share=0.01)
    result = identify(setup, {name: values + 3 * values.std() for name, values in columns.items()})
    assert result.converged
    assert found(result, "stiffness") == pytest.approx(THREE[1], rel=tolerance)
    assert [mode.frequency for mode in result.modes] == pytest.approx([3.25, 7.62, 12.62], rel=tolerance)
    drifts = np.abs(np.diff(RESPONSE["displacement"], axis=0)).max(axis=1)
    assert [floor.peak_drift for floor in result.floors] == pytest.approx(drifts, rel=tolerance + 0.02)
    assert misfit(result.floors[0].acceleration, RESPONSE["acceleration"][1]) < 0.1
    error = np.abs(result.series.ground_acceleration - GROUND[::FINE])
    assert np.mean(error < 1.96 * result.series.ground_acceleration_std) > 0.8


def test_a_known_force_on_a_record_cut_from_the_middle():
    force = earthquake(30, 29)
    response, rng = respond(*THREE, force, pushed=2)[0], np.random.default_rng(0)
    setup, columns = case(THREE[0], response, [(1, "acceleration"), (2, "acceleration"), (3, "displacement")])
    columns = {
        name: values[600:1800]
        for name, values in (columns | {"jack (kN)": noisy(force[::FINE], 0.02, rng) / 1000}).items()
    }
    result = identify(setup | {"force": {"channel": "jack", "floor": 2}}, columns)
    assert found(result, "stiffness") == pytest.approx(THREE[1], rel=0.01)
    assert found(result, "damping") == pytest.approx(THREE[2], rel=0.1)
    assert misfit(result.series.force[5:-5], force[::FINE][605:1795]) < 0.05


@pytest.mark.slow
def test_the_intervals_hold_the_truth():
    inside = []
    for seed in range(15):
        result = identify(*case(THREE[0], RESPONSE, accelerometers(0, 1, 3), 0.05, seed), series=False)
        for name, truth in zip(("stiffness", "damping"), THREE[1:], strict=True):
            inside += list(np.abs(found(result, name) - truth) < 1.96 * found(result, name, "std"))
    assert 0.85 <= np.mean(inside) < 1


def test_what_one_sensor_cannot_tell_is_not_identifiable():
    slow = np.convolve(GROUND, np.hanning(600), "same")
    result = identify(*case(THREE[0], respond(*THREE, slow)[0], [(0, "acceleration"), (3, "acceleration")], 0.1))
    assert not found(result, "damping", "identifiable").all()
    assert "not_identifiable" in flags(result)


@pytest.mark.slow
def test_a_wrong_model_is_flagged():
    setup, columns = case(THREE[0], respond(*FIVE, GROUND)[0], accelerometers(0, 1, 2, 3))
    assert "residuals_not_white" in flags(identify(setup, columns))


@pytest.mark.slow
@pytest.mark.parametrize("loss", [0.2, 0])
def test_windows_find_a_loss_in_one_storey_and_none_where_there_is_none(loss):
    ground = earthquake(40, 38)
    before, state = respond(*THREE, ground[:16_001])
    after, _ = respond(THREE[0], THREE[1] * [1, 1 - loss, 1], THREE[2], ground[16_000:], start=state)
    response = {"acceleration": np.hstack([before["acceleration"][:, :-1], after["acceleration"]])}
    setup, columns = case(THREE[0], response, accelerometers(0, 1, 2, 3))
    result = identify(setup | {"window": {"length": 8, "step": 8}}, columns)
    fitted_windows = np.array([[each.value for each in window.stiffness] for window in result.windows[:4]]) / THREE[1]
    assert fitted_windows == pytest.approx(np.array([[1, 1, 1]] * 2 + [[1, 1 - loss, 1]] * 2), abs=0.02)
    changes = [flag.message for flag in result.flags if flag.code == "stiffness_change"]
    assert ["storeys[1] changes by -20%" in message for message in changes] == [True] * bool(loss)


@pytest.mark.parametrize("scale", [1, 0.1])
def test_the_papers_procedure_on_its_three_storeys(scale):
    ground, stiffness = earthquake(12, 6) * (np.arange(12_000) < 6500), scale * THREE[1]
    response = respond(THREE[0], stiffness, THREE[2], ground)[0]
    setup, columns = case(
        THREE[0], response, [(floor, "displacement") for floor in (1, 2, 3)], 0, start=(1500 * scale, 5)
    )
    result = identify(setup | {"coda": [6.8, 10]}, columns, method="coda")
    assert found(result, "stiffness") == pytest.approx(stiffness, rel=0.14)  # the paper's own worst errors
    seen = found(result, "damping", "identifiable")  # with soft storeys, only the first mode lasts into the coda
    assert found(result, "damping")[seen] == pytest.approx(THREE[2][seen], rel=0.45)
    assert seen.all() or scale < 1
    assert misfit(result.series.ground_acceleration, ground[::FINE]) < 0.3


def damping_ratios(mass, stiffness, damping):
    """To first order in the damping."""
    squares, shapes = linalg.eigh(chain(stiffness), np.diag(mass))
    return np.diag(shapes.T @ chain(damping) @ shapes) / (2 * np.sqrt(squares))


def test_base_and_roof_alone_cannot_tell_two_buildings_with_the_same_modes_apart():
    # With unit masses the squared frequencies depend only on k1 + 2 k2 and k1 k2, so (k1, k2) is as (2 k2, k1 / 2).
    mass, stiffness = np.ones(2), np.array([1200.0, 1000])
    response, _ = respond(mass, stiffness, 0.002 * stiffness, GROUND)
    result = identify(*case(mass, response, accelerometers(0, 2), share=0.005))
    assert "not_unique" in flags(result)
    assert result.verdict != "good"
    for each in (stiffness, np.array([2000, 600])):
        assert np.all(np.abs(found(result, "stiffness") - each) < 1.96 * found(result, "stiffness", "std"))
    assert result.modes[0].frequency_std < 1e-3 * result.modes[0].frequency
    assert not flags(identify(*case(mass, response, accelerometers(0, 1), share=0.005)))


@pytest.mark.slow
@pytest.mark.parametrize("share", [0, 0.001, 0.003])
def test_the_std_of_dashpots_spans_their_second_solution(share):
    result = identify(*case(THREE[0], RESPONSE, accelerometers(0, 3), share=share))
    assert np.all(np.abs(found(result, "damping") - THREE[2]) < 3 * found(result, "damping", "std"))


@pytest.mark.slow
def test_waveform_files_are_scaled_by_their_metadata_and_aligned_by_time():
    setup, _ = case(THREE[0], RESPONSE, accelerometers(0, 3))
    setup["sensors"] = [
        {**sensor, "channel": code} for sensor, code in zip(setup["sensors"], ("HNE", "XX.STA..HNN"), strict=True)
    ]
    late = respond(*THREE, GROUND[4:])[0]["acceleration"][3, 30:]
    traces = [trace(4e5 * RESPONSE["acceleration"][0]), trace(2e5 * late, "HNN", start=START + 0.304)]
    result = kalmotion.identify(
        "building", setup, traces, stationxml(epoch(poles=()), epoch("HNN", poles=(), sensitivity=2e5))
    )
    assert [mode.damping_ratio for mode in result.modes] == pytest.approx(damping_ratios(*THREE), rel=0.01)
    assert result.misfit < 1e-5
    with pytest.raises(InputError, match=r"sensors\[0\].*`units`"):
        kalmotion.identify("building", setup, traces)


@pytest.mark.parametrize(
    ("right", "wrong", "named"),
    [
        ('"stiffness": {}', '"stiffness": {"begin": 1}', r"storeys\[0\].stiffness: give a number"),
        ('"stiffness": {}', '"stiffness": -1', r"storeys\[0\].stiffness: it must be positive"),
        ('"mass": 1.0', '"mass": 0', r"storeys\[0\].mass"),
        ('"floor": 3', '"floor": 4', r"sensors\[1\].floor: the top floor is 3"),
        ('"a3"', '"roof"', r"sensors\[1\].*'roof'.*a0, a3"),
        ('"sensors"', '"sensor"', "sensor: unknown key"),
        ("}]}", "}]", "not valid JSON"),
    ],
)
def test_a_wrong_setup_is_refused_by_its_path(right, wrong, named):
    setup, columns = case(THREE[0], RESPONSE, accelerometers(0, 3))
    with pytest.raises(InputError, match=named):
        identify(json.dumps(setup).replace(right, wrong), columns)
