import bz2
import gzip
import io
import re
import tarfile
import zipfile
from datetime import UTC, datetime

import numpy as np
import openpyxl
import pymseed
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import agency_files as agency
import kalmotion
from kalmotion import InputError, LimitError
from kalmotion.io.contents import ReadContext, Upload
from kalmotion.io.formats import read_file
from kalmotion.settings import Settings
from simulate import START, epoch, flags, misfit, only, recorded, saved, stationxml, trace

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
    "SMC": agency.smc(MOTION, "raw"),
    "SMC pairs": agency.smc(MOTION, "pairs"),
    "SMC film": agency.smc(MOTION, "film"),
    "USC I": agency.usc(MOTION, 1),
    "BHRC": agency.bhrc(MOTION),
    "CWA": agency.cwa(MOTION),
    "UNAM": agency.unam(MOTION),
    "older AFAD": agency.afad(MOTION),
    "JMA": agency.jma(MOTION),
    "SLIST": agency.listing(MOTION, "SLIST"),
    "TSPAIR": agency.listing(MOTION, "TSPAIR"),
    "GeoCSV": agency.geocsv(MOTION),
    "CSMIP 1990s": agency.csmip_1990s(MOTION),
}
TEXTS = RAW | {
    "COSMOS V2": agency.cosmos(MOTION, 2),
    "CSMIP V2": agency.csmip(MOTION, "v2"),
    "GeoNet V2A": agency.geonet(MOTION, corrected=True),
    "ESM processed": agency.esm(MOTION, "manual"),
    "PEER": agency.peer(MOTION, old=False),
    "old PEER": agency.peer(MOTION, old=True),
    "SMC corrected": agency.smc(MOTION, "corrected"),
    "USC II": agency.usc(MOTION, 2),
    "older ITACA": agency.itaca(MOTION),
}
TIMELESS = {"PEER", "old PEER", "USC I", "USC II", "BHRC", "older ITACA"}
WITH_EVENT = ["SMC", "SMC film", "USC I", "USC II", "BHRC", "CWA", "UNAM", "older AFAD", "CSMIP 1990s"]
WITH_ELEVATION = {"SMC", "SMC film", "BHRC", "UNAM", "older AFAD", "GeoCSV"}


def east(*files, **options):
    channels = kalmotion.correct(*files, periods=1, **options).channels.values()
    (channel,) = channels if len(channels) == 1 else (channel for channel in channels if channel.azimuth == 90)
    return channel


def waveforms(content):
    return read_file(Upload("file", content), ReadContext(Settings()))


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
    channel = east(TEXTS[name].replace("\n", "\r\n" if encoding == "utf-16" else "\n").encode(encoding))
    if name == "SMC film":  # straight lines between samples cut the peaks
        assert misfit(channel.acceleration[::2], MOTION) < 0.02
    else:
        assert channel.sampling_rate == 100
        assert channel.acceleration == pytest.approx(MOTION, abs=2e-3)
    assert ("already_processed" in flags(channel)) == (name not in RAW)
    assert (channel.azimuth, channel.dip) == (90, 0)
    assert channel.start_time == (None if name in TIMELESS else START.datetime.replace(tzinfo=UTC))


@pytest.mark.parametrize("name", [*WITH_EVENT, "JMA", "GeoCSV"])
def test_a_header_gives_the_station_and_the_event(name):
    (record,) = kalmotion.correct(TEXTS[name].encode(), periods=1).records
    station, event = record.station, record.event
    assert (station.latitude, station.longitude) == (34.25, -118.5)
    assert station.elevation == (120 if name in WITH_ELEVATION else None)
    if name in WITH_EVENT:
        assert (event.latitude, event.longitude, event.depth, event.magnitude) == (35.5, -117.25, 8000, 6.4)
        assert event.time == datetime(2020, 5, 1, 11, 59, tzinfo=UTC)
    else:
        assert event is None


@pytest.mark.parametrize("name", [*WITH_EVENT, "K-NET", "ESM raw"])
def test_an_agencys_magnitude_of_zero_stands_for_none(name):
    place = "EVENT_LATITUDE_DEGREE: 35.5\nEVENT_LONGITUDE_DEGREE: -117.25\nMAGNITUDE_L: 6.4\nNETWORK:"
    text = TEXTS[name].replace("\nNETWORK:", f"\n{place}")
    stated = waveforms(text.encode())[0].origin.magnitude
    zeroed = re.sub(rf"(?<![\d.]){re.escape(str(stated))}(?=0*(\D|$))", "0.0", text, count=1)
    assert waveforms(zeroed.encode())[0].origin.magnitude is None


@pytest.mark.parametrize("name", ["CWA", "UNAM", "older AFAD", "JMA"])
def test_each_column_keeps_its_direction(name):
    found = {(w.orientation.azimuth, w.orientation.dip): w.samples for w in waveforms(TEXTS[name].encode())}
    for direction, gal in {(0, -90): 25, (0, 0): -50, (90, 0): 100}.items():
        assert found[direction] == pytest.approx(gal * MOTION, abs=1e-3)


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize(
    "change",
    [("\n", "\r"), ("\n", "\r\r\n"), ("\n", "  \n"), ("\n", "\t\n")],
    ids=["CR", "CR CR LF", "trailing blanks", "trailing tab"],
)
def test_line_ends_change_nothing(name, change):
    changed = waveforms(f"\n{TEXTS[name]}\n\n".replace(*change).encode("utf-8-sig"))
    for found, plain in zip(changed, waveforms(TEXTS[name].encode()), strict=True):
        assert np.array_equal(found.samples, plain.samples)
        for key in ("id", "start_time", "rate", "unit", "orientation", "station", "origin"):
            assert getattr(found, key) == getattr(plain, key)


@pytest.mark.parametrize("labels", [("H1", "H2"), ("L", "T")])
@pytest.mark.parametrize(
    "write", [agency.itaca, lambda motion, label: agency.csmip(motion, "v1").replace(" 90 Deg", label)]
)
def test_horizontals_without_azimuths_make_a_pair(write, labels):
    files = write(MOTION, labels[0]).encode(), write(MOTION / 2, labels[1]).encode()
    result = kalmotion.correct(*files, periods=1)
    peaks = {name[-3:]: channel.measures.pga for name, channel in result.channels.items()}
    assert peaks == pytest.approx({"HN1": 2, "HN2": 1}, abs=5e-3)
    assert [channel.azimuth for channel in result.channels.values()] == [None, None]
    assert result.records[0].rotd50 is not None


def test_azimuths_that_are_both_zero_were_not_measured():
    both = "".join(agency.bhrc(MOTION, label, "L 0   T 0") for label in "LT")
    assert [(w.id[-3:], w.orientation.azimuth) for w in waveforms(both.encode())] == [("HN1", None), ("HN2", None)]


def test_the_grain_of_film_is_not_amplified():
    grain = 0.05 * np.sin(2 * np.pi * 45 * np.arange(MOTION.size) / 100)
    header = "SSA-1  S/N 0245", "SMA-1  S/N 0245\nINSTR PERIOD = .0400 SEC, DAMPING = .600"
    clean, grainy = (only(agency.csmip_1990s(m).replace(*header).encode()) for m in (MOTION, MOTION + grain))
    assert "band_limited" in flags(grainy)
    assert np.std(grainy.acceleration - clean.acceleration) < 0.1 * np.std(grain)


def test_a_zip_of_zips_gives_the_raw_copy_once():
    inner = {"raw.zip": zipped({"a.v1": TEXTS["CSMIP V1"]}), "processed.zip": zipped({"a.v2": TEXTS["CSMIP V2"]})}
    channel = only(zipped(inner))
    assert "already_processed" not in flags(channel)
    assert channel.measures == only(TEXTS["CSMIP V1"].encode()).measures


def test_a_workbook_gives_its_first_table_and_names_the_sheets_left_out():
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes on the test"])
    sheet = book.create_sheet("Motion")
    for row in [("time (s)", "east (gal)"), *((at / 100, 100 * value) for at, value in enumerate(MOTION))]:
        sheet.append(row)
    book.create_sheet("More").append([1, 2])
    book.save(content)
    result = kalmotion.correct(content.getvalue(), periods=1)
    (channel,) = result.channels.values()
    assert (channel.sampling_rate, channel.azimuth) == (100, 90)
    assert channel.acceleration == pytest.approx(MOTION, abs=2e-3)
    assert [skipped.source[-10:] for skipped in result.skipped] == ["sheet More"]


def test_miniseed_codes_that_are_not_ascii_stay_apart():
    content = b"".join(MSEED.replace(b"STA  ", code.encode("latin-1")) for code in ("SÖA  ", "SÜA  "))
    assert [waveform.id for waveform in waveforms(content)] == ["XX.SÖA..HNE", "XX.SÜA..HNE"]


def test_miniseed_stamps_give_the_true_rate():
    pieces = [saved(trace(MOTION[at : at + 100], start=START + at / 99.5)) for at in range(0, MOTION.size, 100)]
    channel = only(b"".join(pieces), units="m/s2")
    assert channel.sampling_rate == pytest.approx(99.5, rel=1e-5)
    assert flags(channel) & {"clock", "gap"} == {"clock"}
    assert channel.acceleration == pytest.approx(MOTION, abs=2e-3)


def test_a_response_whose_output_unit_reads_none_is_used():
    sound = stationxml(epoch())
    faulty = sound.replace(b"COUNTS", b"None", 1)
    assert faulty != sound
    assert only(MSEED, faulty).measures == only(MSEED, sound).measures


@pytest.mark.parametrize("apart", [600, 3600, 1e8])
def test_stretches_far_apart_are_separate_records(apart):
    content = saved([trace(MOTION), trace(MOTION / 10, start=START + apart)])
    channels = kalmotion.correct(content, units="m/s2", periods=1).channels.values()
    assert [channel.measures.pga for channel in channels] == pytest.approx([2, 0.2], rel=2e-3)


# JMA's header states no length, so nothing tells that one of its files was cut.
COUNTED = {name: text.encode() for name, text in TEXTS.items() if name != "JMA"}
COUNTED |= {"mseed": MSEED, "sac": saved(trace(MOTION), "SAC")}


@pytest.mark.parametrize("name", COUNTED)
def test_an_interrupted_download_is_flagged(name):
    channel = east(COUNTED[name][: len(COUNTED[name]) * 4 // 5], units=None if name in TEXTS else "gal")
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
        ("MAX_ARCHIVE_DEPTH", 2, zipped({"a": zipped({"b": zipped({"c": MSEED})})})),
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


@pytest.mark.slow
@settings(max_examples=400)
@given(st.sampled_from(range(len(SAMPLES))), st.lists(edits, min_size=1, max_size=4))
def test_a_damaged_file_gives_a_result_or_a_clear_error(which, changes):
    content = bytearray(SAMPLES[which])
    for at, removed, put in changes:
        content[at % len(content) : at % len(content) + removed] = put
    said = ""
    other = which - len(TEXTS)  # five without a unit follow the agencies' files, and then two responses
    try:
        result = kalmotion.correct(
            bytes(content), *([MSEED] if other in (5, 6) else []), periods=1, units="gal" if 0 <= other < 5 else None
        )
        answer = [channel.measures.pga for channel in result.channels.values()]
    except InputError as error:
        answer, said = [len(error.detail)], error.detail
    assert all(np.isfinite(answer))
    assert other >= 0 or "or delete" not in said


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("damage", ["first line", "a row"])
def test_a_damaged_agency_file_is_never_to_be_edited(name, damage):
    lines = TEXTS[name].split("\n")
    at = 0 if damage == "first line" else len(lines) // 2
    lines[at] = "?" if at == 0 else f"{lines[at]},1 2 x"
    try:
        said = [getattr(item, "message", "") for item in waveforms("\n".join(lines).encode())]
    except InputError as error:
        said = [error.detail]
    assert said
    assert "or delete" not in " ".join(said)
