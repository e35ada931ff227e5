import bz2
import gzip
import io
import json
import tarfile
import zipfile

import numpy as np
import obspy
import pymseed
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import agency_files as agency
import kalmotion
from kalmotion import InputError, LimitError
from kalmotion.records.contents import Allowance, Upload
from kalmotion.records.formats import read_file
from kalmotion.settings import Settings
from simulate import START, epoch, flags, only, recorded, saved, stationxml, trace

MOTION = recorded(seconds=30, onset=8)
MSEED = saved(trace(np.round(1e5 * MOTION).astype(np.int32)), reclen=512)
RAW = {
    "COSMOS V0": agency.cosmos(MOTION, 0),
    "COSMOS V1": agency.cosmos(MOTION, 1),
    "CSMIP V1": agency.csmip(MOTION, "v1"),
    "CSMIP film": agency.csmip(MOTION, "film"),
    "GeoNet V1A": agency.geonet(MOTION, corrected=False),
    "ESM raw": agency.esm(MOTION, "none"),
    "K-NET": agency.knet(MOTION),
}
TEXTS = RAW | {
    "COSMOS V2": agency.cosmos(MOTION, 2),
    "CSMIP V2": agency.csmip(MOTION, "v2"),
    "GeoNet V2A": agency.geonet(MOTION, corrected=True),
    "ESM processed": agency.esm(MOTION, "manual"),
    "PEER": agency.peer(MOTION, old=False),
    "old PEER": agency.peer(MOTION, old=True),
}


def refusal(*files, **options):
    with pytest.raises(InputError) as caught:
        kalmotion.correct(*files, **{"units": "gal"} | options)
    return caught.value


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def tarred(members):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz") as archive:
        for name, content in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return packed.getvalue()


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_an_agency_file_gives_the_motion_that_was_written(name, encoding):
    channel = only(TEXTS[name].replace("\n", "\r\n" if encoding == "utf-16" else "\n").encode(encoding))
    assert channel.acceleration[:: round(channel.sampling_rate / 100)] == pytest.approx(MOTION, abs=2e-3)
    assert ("already_processed" in flags(channel)) == (name not in RAW)
    assert (channel.azimuth, channel.dip) == (90, 0)
    assert "PEER" in name or obspy.UTCDateTime(channel.start_time) == START


@pytest.mark.parametrize(
    "content",
    [*(text.encode() for text in TEXTS.values()), MSEED, saved(trace(MOTION), "SAC")],
    ids=[*TEXTS, "mseed", "sac"],
)
def test_an_interrupted_download_is_flagged(content):
    units = None if (content[:200].isascii() and b"\0" not in content[:200]) or b"EVENT" in content[:20] else "gal"
    channel = only(content[: len(content) * 4 // 5], units=units)
    assert "truncated_file" in flags(channel)
    assert 20 < channel.acceleration.size / channel.sampling_rate < 28


def test_a_buildings_channels_are_paired_by_their_location():
    places = {1: "Basement", 2: "Roof", 3: "Roof"}
    files = [agency.cosmos(MOTION, 1, channel, of=12, place=place) for channel, place in places.items()]
    files[2] = files[2].replace("      90", "     360")
    records = kalmotion.correct("".join(files).encode()).records
    assert {record.id: record.rotd50 is not None for record in records} == {
        "XX.STA Basement": False,
        "XX.STA Roof": True,
    }


def test_units_that_contradict_the_file_are_refused():
    assert refusal(TEXTS["PEER"].encode()).code == "conflicting_units"


@pytest.mark.parametrize("rate", [100, 128, 250, 1 / 0.03, 99.9])
@pytest.mark.parametrize("options", [{"byteorder": "<"}, {"byteorder": ">"}])
def test_sac_keeps_its_rate_and_its_scale_is_ignored(rate, options):
    stored = trace(MOTION, rate=rate)
    stored.stats.calib = 1e6
    channel = only(saved(stored, "SAC", **options), units="m/s2")
    assert channel.sampling_rate == pytest.approx(rate, rel=1e-12)
    assert channel.acceleration == pytest.approx(MOTION, abs=2e-3)


def test_alphanumeric_sac_with_a_short_last_line():
    assert only(saved(trace(MOTION[:2998]), "SACXY"), units="m/s2").acceleration == pytest.approx(
        MOTION[:2998], abs=2e-3
    )


def test_miniseed_3():
    traces = pymseed.MS3TraceList()
    traces.add_data("FDSN:XX_STA__H_N_E", MOTION, "d", 100.0, starttime_str="2020-05-01T12:00:00Z")
    content = b"".join(traces.generate(encoding=pymseed.DataEncoding.FLOAT64, format_version=3))
    assert content.startswith(b"MS\3")
    assert only(content, units="g").measures == only(saved(trace(MOTION)), units="g").measures


def test_the_fdsn_reference_files_decode_exactly(shared):
    paths = list((shared / "records/mseed3-reference").glob("sinusoid*.mseed3"))
    for path in paths:
        (waveform,) = read_file(Upload(path.name, path.read_bytes()), Allowance(Settings()))
        (expected,) = json.loads(path.with_suffix(".json").read_text())
        stored = np.float32 if "float32" in path.name else float
        assert np.array_equal(waveform.samples, np.array(expected["Data"], stored))
    assert len(paths) == 7


def test_a_damaged_record_becomes_a_gap_and_padding_is_no_fault():
    damaged = bytearray(MSEED)
    damaged[3 * 512 + 201] ^= 0x10
    assert flags(only(bytes(damaged), units="gal")) >= {"gap", "truncated_file"}
    assert "truncated_file" not in flags(only(MSEED + bytes(1000), units="gal"))


def test_stretches_merge_in_any_order_and_copies_count_once():
    late, early = trace(MOTION[1000:], start=START + 10), trace(MOTION[:1200])
    assert (
        only(saved([late, early]), saved(early, "SAC"), units="g").measures == only(trace(MOTION), units="g").measures
    )


@pytest.mark.parametrize(
    ("traces", "code"),
    [
        ([trace(MOTION), trace(2 * MOTION)], "conflicting_data"),
        ([trace(MOTION), trace(MOTION, rate=200, start=START + 30)], "conflicting_data"),
        ([trace(MOTION), trace(MOTION, start=START + 1e8)], "limit_exceeded"),
        ([trace(MOTION), trace(MOTION, start=START + 1000)], "mostly_missing"),
        ([trace(MOTION, rate=1)], "unsupported_rate"),
        ([trace(MOTION[:63])], "too_short"),
        ([trace(MOTION * np.nan)], "too_short"),
        ([trace(np.full(500, 7.0))], "dead_channel"),
        ([trace(MOTION * 1e200)], "unusable_samples"),
    ],
)
def test_an_unusable_channel_is_refused_by_name(traces, code):
    error = refusal(saved(traces))
    assert error.code == code
    assert "XX.STA..HNE" in error.detail


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_archives_are_unpacked_and_their_clutter_ignored(pack):
    clutter = {"__MACOSX/._a": b"\0", "a/.DS_Store": b"\0", "README.txt": b"Hello", "plot.png": b"\x89PNG"}
    result = kalmotion.correct(
        pack(clutter | {"./../a.gz": gzip.compress(MSEED), "b": bz2.compress(stationxml(epoch()))})
    )
    assert (list(result.channels), result.skipped) == (["XX.STA..HNE"], ())


@pytest.mark.parametrize(
    ("setting", "value", "content"),
    [
        ("MAX_UNPACKED_BYTES", 10**6, zipped({"a": bytes(10**6), "b": b"1"})),
        ("MAX_UNPACKED_BYTES", 10**6, tarred({"a": bytes(2 * 10**6)})),
        ("MAX_UNPACKED_BYTES", 10**6, gzip.compress(bytes(2 * 10**6))),
        ("MAX_ARCHIVE_DEPTH", 1, zipped({"a": zipped({"b": MSEED})})),
        ("MAX_FILES", 3, zipped(dict.fromkeys("abcd", b"1"))),
        ("MAX_FILES", 3, tarred(dict.fromkeys("abcd", b"1"))),
        ("MAX_SAMPLES", 2000, MSEED),
        ("MAX_SAMPLES", 10**6, TEXTS["PEER"].replace("3000", "3000000000").encode()),
        ("MAX_TOTAL_SAMPLES", 5000, saved([trace(MOTION), trace(MOTION, "HNN")])),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_limit_is_a_setting_that_its_refusal_names(monkeypatch, setting, value, content):
    monkeypatch.setenv(f"KALMOTION_{setting}", str(value))
    error = refusal(content)
    assert isinstance(error, LimitError)
    assert setting in error.detail


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (b"", "empty"),
        (b"<html>404</html>", "web page"),
        (gzip.compress(MSEED)[:500], "cut off"),
        (zipped({"[Content_Types].xml": b""}), "CSV"),
        (stationxml(epoch()), "no waveform"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_record_is_told_apart(content, named):
    assert named in refusal(content).detail


SAMPLES = [
    *(text.encode() for text in TEXTS.values()),
    MSEED,
    saved(trace(MOTION), "SAC"),
    saved(trace(MOTION), "SACXY"),
    zipped({"a": MSEED}),
    tarred({"a": MSEED}),
    b"* STATION : STA\nZEROS 2\nPOLES 2\n-220 220\n-220 -220\nCONSTANT 3.872e10\n",
    stationxml(epoch()),
    ("t (s);a (gal)\n" + "".join(f"{at / 100:.2f};{value:.5f}\n" for at, value in enumerate(MOTION))).encode(),
    ("time,a (g)\n" + "".join(f"{START + at / 100},{value:.5f}\n" for at, value in enumerate(MOTION[:900]))).encode(),
]
edits = st.tuples(
    st.integers(0, 900) | st.integers(0, 4000) | st.integers(0, 30_000),
    st.integers(0, 12),
    st.binary(max_size=4) | st.sampled_from([b"-", b"\n", b"9e99", b"nan", b"0", b'"', b"99999999", b" "]),
)


@settings(max_examples=400)
@given(st.sampled_from(range(len(SAMPLES))), st.lists(edits, min_size=1, max_size=4))
def test_a_damaged_file_gives_a_result_or_a_clear_error(which, changes):
    content = bytearray(SAMPLES[which])
    for at, removed, put in changes:
        content[at % len(content) : at % len(content) + removed] = put
    try:
        result = kalmotion.correct(
            bytes(content), *([MSEED] if which in (18, 19) else []), periods=1, units="gal" if 12 < which < 18 else None
        )
        answer = [channel.measures.pga for channel in result.channels.values()]
    except InputError as error:
        answer = [len(error.detail)]
    assert all(np.isfinite(answer))
