import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kalmotion
from kalmotion import InputError
from kalmotion.core.units import Unit
from kalmotion.io.contents import ReadContext, Upload
from kalmotion.io.formats import read_file
from kalmotion.settings import Settings
from simulate import START, recorded

VALUES = np.round(1000 * recorded(seconds=8, onset=1), 3)
TIMES = np.arange(VALUES.size) / 100
GAL = Unit("m/s2", 0.01)


def text(header="time,a (gal)", row="{t:.2f},{v}", times=TIMES):
    rows = (
        row.format(t=t, v=v, n=n, at=(START + t).datetime) for n, (t, v) in enumerate(zip(times, VALUES, strict=True))
    )
    return "\n".join([*([header] if header else []), *rows, ""])


def read(content, rate=None):
    return read_file(
        Upload("a.csv", content if isinstance(content, bytes) else content.encode()), ReadContext(Settings(), rate)
    )


@pytest.mark.slow
@given(
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp932", "cp1252"]),
    st.sampled_from(
        [(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), ("  ", "."), (" ", ","), (", ", ".")]
    ),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["", "Test 3, day 2\n\n", "# note: 5\n", "\n\n"]),
    st.sampled_from(["", "\n\n", "End of data\n"]),
)
def test_any_way_to_save_it_gives_the_same_numbers(encoding, marks, line_end, title, footer):
    body = text().replace(",", "|").replace(".", marks[1]).replace("|", marks[0])
    title = {"cp932": "加速度記録\n", "cp1252": "Prüfung\n"}.get(encoding, "") + title
    (waveform,) = read((title + body + footer).replace("\n", line_end).encode(encoding))
    assert (waveform.id, waveform.rate, waveform.unit) == ("a", 100, GAL)
    assert np.array_equal(waveform.samples, VALUES)


@pytest.mark.parametrize(
    ("header", "row", "dated"),
    [
        ("# t [ms], a [cm/s²]", "{n}0,{v}", False),
        ("time_s,acc_gal", "{t:.4e},{v}", False),
        ("Time,a\n(s),(gal)", "{t},{v}", False),
        ("時間(秒),加速度（\uff47\uff41\uff4c）", "{t},{v}", False),
        (',time,"a, top (gal)",,', "{n},{t},{v},,", False),
        ("time,a (gal),notes", "{t},{v},", False),
        ("site,time,a (gal)", "STA,{t},{v}", False),
        ("time,a (gal)", '"{t}","{v:,}"', False),
        ("time,a (gal)", "{at:%H:%M:%S.%f},{v}", False),
        ("UNIT = gal\nSAMPLING RATE= 100Hz\nNS", "{v}", False),
        ("time,a (gal)", "{at:%Y-%m-%dT%H:%M:%S.%f}Z,{v}", True),
        ("time,a (gal)", "2020/05/01 21:{at:%M:%S.%f}+09:00,{v}", True),
        ("date;time;a (gal)", "{at:%d.%m.%Y;%H:%M:%S.%f};{v}", True),
        ("time a (gal)", "{at:%Y-%m-%d %H:%M:%S.%f} {v}", True),
        ("timestamp,a (gal)", "158833440{t:.2f},{v}", True),
    ],
)
def test_headers_and_times(header, row, dated):
    waveform = read(text(header, row))[-1]
    assert (waveform.rate, waveform.unit) == (100, GAL)
    assert np.array_equal(waveform.samples, VALUES)
    assert (waveform.start_time and waveform.start_time.timestamp()) == (START.timestamp if dated else None)


@pytest.mark.parametrize(("rate", "digits"), [(80, 2), (128, 2), (256, 3), (256, 6), (200, 3)])
def test_rounded_times_give_the_true_rate(rate, digits):
    (waveform,) = read(text(row=f"{{t:.{digits}f}},{{v}}", times=np.arange(VALUES.size) / rate))
    assert (waveform.rate, waveform.samples.size) == (rate, VALUES.size)


def test_missing_rows_and_cells_are_gaps_and_blank_rows_are_not():
    lines = text().split("\n")
    lines[401:403], lines[100], lines[50] = [], "0.99,#N/A", lines[50] + "\n,\n"
    (waveform,) = read("\n".join(lines))
    assert np.flatnonzero(np.isnan(waveform.samples)).tolist() == [99, 400, 401]
    assert waveform.rate == 100


@pytest.mark.parametrize(
    "content", [text("", "{v}"), text("", "{v}").replace(".", ","), text("no,a", "{n},{v}")], ids=range(3)
)
def test_without_times_the_rate_is_an_option(content):
    assert np.array_equal(read(content, rate=50)[-1].samples, VALUES)


@pytest.mark.parametrize(
    ("content", "rate", "named"),
    [
        (text("a", "{v}"), None, "sampling_rate"),
        (text(), 200, "100 Hz"),
        (text().replace("\n5.00,", "\n5.00,x"), None, "Line 502"),
        (text().replace("\n0.00,", "\n0.00,about "), None, "Line 2"),
        (text().replace("\n5.00,", "\n4.00,"), None, "Line 502"),
        (text().replace("\n5.00,", "\n5.00,1,"), None, "Line 502"),
        (text(times=TIMES**1.5), None, "Resample"),
        (text(row="{at:%d/%m/%Y %H:%M:%S.%f},{v}"), None, "day and the month"),
        (text("t;a;b", "{t};{v};1,5"), None, "both decimal marks"),
        (text("", "1,5"), 100, "decimal comma or two"),
        (text("time (min),a"), None, "min"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_doubt_gets_a_message_that_names_it(content, rate, named):
    with pytest.raises(InputError, match=named):
        read(content, rate)


def test_named_components_make_one_record_and_two_tables_stay_apart():
    three = text("time,NS (gal),EW (gal),UD (gal)", "{t},{v},{v},{v}").encode()
    records = kalmotion.correct(three, three + b"\n", periods=1).records
    assert [len(record.channels) for record in records] == [3, 3]
    assert records[0].rotd100.pga == pytest.approx(np.sqrt(2) * records[0].channels[0].measures.pga)
