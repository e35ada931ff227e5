"""Which files make a record, and what goes with it. The index is filled by hand, so no sample is read."""

from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kalmotion.domain.place import Origin
from kalmotion.io.index import Entry, FileIndex, entry_for
from kalmotion.io.planning import Planner, RecordPlan
from kalmotion.options import CorrectionOptions
from kalmotion.settings import Settings

DAY, T0 = 8_640_000, 1.6e9  # samples at 100 Hz, and a time


def segment(start, stop, letter="E", station="STA", **columns):
    sensor = f"XX.{station}..HN"
    return Entry("waveform", sensor + letter, sensor, start=T0 + start, stop=T0 + stop, rate=100, dated=True, **columns)


def planned(files, window_of_each=False, **options):
    index = FileIndex()
    for path, entries in files.items():
        path, _, member = path.partition(":")
        index.add(path, "1", [each._replace(member=member or path.rpartition("/")[2]) for each in entries])
    found = list(Planner(index, CorrectionOptions(**options), Settings(), window_of_each=window_of_each).plans())
    return [each for each in found if isinstance(each, RecordPlan)], [each for each in found if isinstance(each, Entry)]


def spans(files, **options):
    return [tuple(round(time - T0) for time in plan.group.span) for plan in planned(files, **options)[0]]


def day_files(changes, overlap=0):
    """From the sample at which each channel's files change."""
    return {
        f"{letter}/{day}": [segment(first / 100, (stop + overlap) / 100, letter)]
        for letter, at in changes.items()
        for day, (first, stop) in enumerate(pairwise(at))
    }


@given(st.lists(st.integers(0, 4000), min_size=12, max_size=12), st.sampled_from([0, 0, 1, 50, 700, 6000]))
def test_day_files_give_a_record_a_day_with_every_sample_once(late, overlap):
    changes = {letter: [DAY * day + late[4 * at + day] for day in range(4)] for at, letter in enumerate("ENZ")}
    plans, _ = planned(day_files(changes, overlap))
    assert len(plans) == 3
    for letter, at in changes.items():
        reached = at[0]
        for group in (plan.group for plan in plans):
            own = [each for each in group.segments if each.name[-1] == letter]
            assert round(100 * (max(group.start, min(each.start for each in own)) - T0)) == reached
            reached = round(100 * (min(group.stop, max(each.stop for each in own)) - T0))
        assert reached == at[-1] + overlap


@pytest.mark.parametrize("edges", [(0, 6000, 12_000), (0, DAY, DAY + 300), (0, 360_000, 720_000)])
def test_an_event_across_files_and_a_days_last_seconds_stay_one_record(edges):
    changes = {letter: [edge + late for edge in edges] for letter, late in zip("ENZ", (30, 170, 310), strict=True)}
    (plan,), _ = planned(day_files(changes))
    assert len(plan.group.segments) == 6


def test_an_earthquake_or_a_window_across_midnight_is_one_record():
    files = day_files({"E": [0, DAY, 2 * DAY, 3 * DAY]})
    assert spans(files, start=86_000, end=87_000) == [(86_000, 87_000)]
    (plan,), _ = planned(files | {"origin.xml": [entry_for(Origin(time=T0 + 86_390, latitude=40, longitude=20))]})
    assert [each.path for each in plan.group.segments] == ["E/0", "E/1"]


def test_copies_are_records_of_their_own_and_pieces_are_joined():
    assert spans({"a/1": [segment(0, 100)], "b/1": [segment(90, 200)]}) == [(0, 100), (90, 200)]
    assert spans({"a.zip:a.zip/1": [segment(0, 100)], "b.zip:b.zip/1": [segment(0, 100)]}) == [(0, 100)] * 2
    assert spans({"a.zip:a.zip/1": [segment(0, 100)], "b.zip:b.zip/1": [segment(100, 200)]}) == [(0, 200)]


def test_a_batch_counts_seconds_from_each_records_start():
    files = {"1": [segment(0, 100)], "2": [segment(1000, 1100)]}
    assert spans(files, start=5, end=60) == [(5, 60)]
    assert spans(files, start=5, end=60, window_of_each=True) == [(5, 60), (1005, 1060)]


def test_a_catalogue_in_a_folder_is_named_and_ties_no_record_to_an_earthquake():
    origins = [entry_for(Origin(time=T0 + seconds, latitude=40, longitude=20)) for seconds in (0, 9000)]
    (plan,), (left_out,) = planned({"all.xml": origins, "a/1": [segment(0, 100)]})
    assert (plan.companions, left_out.path, left_out.name) == ((), "all.xml", "invalid_origin")


@pytest.mark.parametrize(
    ("stations", "name", "owner"),
    [
        (["PB1"], "PB11_gnss.csv", None),
        (["PB1", "PB11"], "PB11_gnss.csv", "PB11"),
        (["PB1", "PB11"], "gnsspb1.csv", "PB1"),
        (["CC", "WLT"], "CCC.csv", None),
        (["PB1"], "P594 2019.csv", "PB1"),
        (["STA"], "static.csv", "STA"),
    ],
)
def test_gnss_goes_to_the_station_that_it_names_or_to_the_only_one(stations, name, owner):
    plans, left_out = planned({code: [segment(0, 100, station=code)] for code in stations} | {name: [Entry("gnss")]})
    assert [plan.group.first.path for plan in plans if plan.companions] == ([owner] if owner else [])
    assert [entry.name for entry in left_out] == ([] if owner else ["gnss_unused"])


def test_the_nearest_response_counts_and_a_farther_file_may_give_the_place():
    def epoch(start=-1e6, **columns):
        return Entry("epoch", "XX.STA..HNE", "STA", start=T0 + start, has_response=True, **columns)

    files = {
        "a/1": [segment(0, 100)],
        "a/RESP": [epoch()],
        "a/later": [epoch(500)],
        "b/XX.xml": [epoch(has_place=True)],
    }
    (plan,), _ = planned(files)
    assert [(each.path, each.has_response) for each in plan.companions] == [("a/RESP", True), ("b/XX.xml", False)]
