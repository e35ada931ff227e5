import numpy as np
import obspy
import pytest

import kalmotion


def channels(folder):
    files = [folder / "record.mseed", folder / "station.xml"]
    result = kalmotion.correct(files, seismometers=True, periods=[1.0], series=False)
    return [each for record in result.records if record.sensor_type == "seismometer" for each in record.channels]


@pytest.mark.parametrize("name", ["bk-tcas", "uw-sp2"])
def test_sound_broadbands_agree_with_obspy(shared, name):
    folder = shared / "seismometers" / name
    stream, inventory = obspy.read(folder / "record.mseed"), obspy.read_inventory(folder / "station.xml")
    found = channels(folder)
    for channel in found:
        for quantity, peak in ("ACC", channel.measures.pga), ("VEL", channel.measures.pgv):
            trace = stream.select(id=channel.id)[0].copy().detrend()
            trace.remove_response(inventory, output=quantity, water_level=None, pre_filt=(0.03, 0.06, 17, 19))
            assert peak == pytest.approx(np.abs(trace.data).max(), rel=0.02)
        assert not {flag.code for flag in channel.flags} & {"clipped", "spike", "gap"}
    assert len(found) == 3


@pytest.mark.parametrize(("name", "clipped"), [("bk-brib", "EN"), ("hv-hove", "ENZ"), ("hv-hssd", "ENZ")])
def test_clipped_broadbands_are_found(shared, name, clipped):
    codes = {each.id[-1]: {flag.code for flag in each.flags} for each in channels(shared / "seismometers" / name)}
    assert "".join(letter for letter, own in codes.items() if "clipped" in own) == clipped
    assert not set().union(*codes.values()) & {"spike", "gap"}
