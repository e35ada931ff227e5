"""A leap second costs no sample, however the digitiser stamps it."""

import struct

import numpy as np
import obspy
import pytest

from kalmotion.io.contents import Upload
from kalmotion.options import CorrectionOptions
from kalmotion.settings import Settings
from kalmotion.workflows.correct import prepare_uploads
from simulate import flags, saved, trace

SAMPLES = np.random.default_rng(0).integers(-9999, 9999, 4000).astype(np.int32)
SIZE = 80  # samples in a record, at 100 Hz
NEW_YEAR, JULY = obspy.UTCDateTime(2017, 1, 1), obspy.UTCDateTime(2015, 7, 1)


def miniseed(midnight, way):
    """Records from 20.3 s before the leap second."""
    records = []
    for first in range(0, SAMPLES.size, SIZE):
        elapsed = first / 100 - 20.3
        holds_it = elapsed < 0 <= elapsed + SIZE / 100
        lost = {
            "second 60": float(elapsed >= 1),
            "late": float(elapsed >= 12),
            "smeared": float(np.clip(elapsed / 10, 0, 1)),
            "own rate": float(np.clip((elapsed + 0.3) / 1.6, 0, 1)),
        }.get(way, float(elapsed >= 0))
        rate = 80 / 0.3 if way == "own rate" and -0.31 < elapsed < 1.29 else 100
        part = trace(SAMPLES[first : first + SIZE], rate=rate, start=midnight + elapsed - lost)
        record = bytearray(saved(part, reclen=512, encoding="INT32"))
        if way == "flagged" and holds_it:
            record[36] |= 0x10
        if way == "second 60" and 0 <= elapsed < 1:
            struct.pack_into(">HHBBB", record, 20, (midnight - 1).year, (midnight - 1).julday, 23, 59, 60)
        records.append(bytes(record))
    return records


def channel(*contents):
    files = [Upload(str(at), content) for at, content in enumerate(contents)]
    (record,) = prepare_uploads(files, CorrectionOptions(units="m/s2"), Settings()).records()
    return record.channels[0]


@pytest.mark.parametrize("midnight", [NEW_YEAR, JULY])
@pytest.mark.parametrize("way", ["plain", "flagged", "second 60", "late", "smeared", "own rate"])
def test_every_sample_is_kept_in_one_file_in_day_files_and_in_copies(midnight, way):
    records = miniseed(midnight, way)
    whole = b"".join(records)
    for files in [whole], [b"".join(records[26:]), b"".join(records[:26])], [whole, whole]:
        found = channel(*files)
        assert np.array_equal(found.samples, SAMPLES)
        assert (found.rate, found.start_time.timestamp()) == (100, pytest.approx((midnight - 20.3).timestamp, abs=1e-4))
        assert "clock" in flags(found)


def test_a_clock_that_falls_back_on_another_day_is_no_leap_second():
    assert np.isnan(channel(b"".join(miniseed(NEW_YEAR + 86400, "plain"))).samples).sum() == 100


def test_files_that_share_a_second_at_new_year_hold_no_leap_second():
    early, late = trace(SAMPLES[:2100], start=NEW_YEAR - 20), trace(SAMPLES[2000:], start=NEW_YEAR)
    assert np.array_equal(channel(saved(early), saved(late)).samples, SAMPLES)
