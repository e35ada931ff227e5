"""The watch's loop, with a destination that only notes what it is given."""

import asyncio
import os
import shutil
import sqlite3
from contextlib import closing

import pytest

from fdsn_server import TIME, origin, stand_in
from kalmotion.catalogue.watching import watch_of
from kalmotion.core.errors import InputError, KalmotionError
from kalmotion.earthquake.fetching import OutOfReachError
from kalmotion.earthquake.notices import from_folder
from kalmotion.io.sources.source import Source
from kalmotion.settings import load_settings
from kalmotion.workflows.earthquake.watch import Watch, _fingerprints, follow


class Bench:
    def __init__(self, folder):
        self.out, self.inbox, self.said, self.files = folder, folder / "inbox", [], 0
        self.inbox.mkdir()
        self.during = lambda name: None

    def put(self, content=None, **stated):
        self.files += 1
        (path := self.inbox / f"{self.files}.xml").write_bytes(content or origin(**stated))
        os.utime(path, (self.files, self.files))

    def watch(self, service=None, late_hours=6, interval=0):
        origins = None if service else self.inbox
        return Watch(self.out, Source(events=service), origins, {}, 4, interval, 1e6, late_hours, self.said.append)

    def once(self, *service, **settings):
        self.steps = []
        asyncio.run(follow(self.watch(*service, **settings), self, once=True))
        return self.steps

    async def process(self, name, notice, *, again, restored):
        self.steps.append(f"{name} {notice.origin.magnitude}{' restored' if restored else ''}")
        return self.during(name) or "whole"

    async def retract(self, name):
        self.steps.append(f"{name} retracted")


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)


def raising(error):
    def during(_):
        raise error

    return during


def test_the_newest_file_says_whether_an_earthquake_stands(bench):
    bench.put()
    assert bench.once() == ["small 5.5"]
    bench.put(kind="not existing")
    assert (bench.once(), bench.once()) == (["small retracted"], [])
    bench.put()
    assert bench.once() == ["small 5.5 restored"]
    shutil.rmtree(bench.inbox)
    bench.inbox.mkdir()
    assert bench.once() == []


@pytest.mark.parametrize(
    ("events", "steps"),
    [
        ({"small": 409}, ["small retracted"]),
        ({"small": 404}, ["small retracted"]),
        ({}, ["small retracted"]),
        ({None: origin(kind="not existing")}, ["small retracted"]),
        ({"small": origin(kind="not existing")}, ["small retracted"]),
        ({"small": origin(magnitude=2)}, ["small 2.0"]),
        ({"around": origin(magnitude=2)}, ["small 2.0"]),
        ({"small": 409, None: origin(name="merged", magnitude=5.6)}, ["small 5.6"]),
        (dict.fromkeys(("small", None), origin(name="moved", latitude=41, magnitude=5.6)), ["small 5.6"]),
    ],
    ids=["409", "404", "204", "listed so", "answered so", "lowered", "unknown id", "merged", "moved"],
)
def test_an_earthquake_that_leaves_the_list_is_retracted_only_if_the_service_has_it_no_more(bench, events, steps):
    with stand_in(events={None: origin()}) as services:
        assert bench.once(services.url) == ["small 5.5"]
        services.events = events
        assert (bench.once(services.url), bench.once(services.url)) == (steps, [])


@pytest.mark.parametrize("events", [{None: 404}, {"small": 400}, {"small": origin(latitude=135)}], ids=list("abc"))
def test_a_service_in_trouble_retracts_nothing_and_fails_the_run(bench, events):
    with stand_in(events={None: origin()}) as services:
        bench.once(services.url)
        services.events = events
        with pytest.raises(KalmotionError, match=r"could not be read|stays as it is"):
            bench.once(services.url)
    assert bench.steps == []


def test_a_service_does_not_delete_what_a_folder_brought(bench):
    bench.put()
    bench.once()
    with stand_in(events={}) as services:
        assert bench.once(services.url) == []


@pytest.mark.parametrize(
    ("seconds", "latitude", "name"), [(4.9, 40.44, "small"), (-4.9, 40, "small"), (5.1, 40, "b"), (0, 40.46, "b")]
)
def test_a_new_id_within_5_s_and_50_km_is_the_same_earthquake(bench, seconds, latitude, name):
    bench.put()
    bench.once()
    bench.put(name="b", magnitude=6, time=TIME + seconds, latitude=latitude)
    assert (bench.once(), bench.once()) == ([f"{name} 6.0"], [])


def test_two_ids_at_once_are_done_once_and_stand_until_both_are_retracted(bench):
    bench.put()
    bench.put(name="b", magnitude=6)
    assert bench.once() == ["b 6.0"]
    bench.put(name="b", kind="not existing")
    assert bench.once() == ["b 5.5"]
    bench.put(kind="not existing")
    assert bench.once() == ["b retracted"]


def test_a_distant_earthquake_is_no_failure_and_waits_for_another_origin(bench):
    bench.put()
    bench.during = raising(OutOfReachError("no_stations", "None is near."))
    assert (bench.once(), bench.once()) == (["small 5.5"], [])
    bench.put(latitude=40.1)
    assert bench.once() == ["small 5.5"]


def test_an_earthquake_that_is_moved_out_of_reach_does_not_stay_published_at_its_first_place(bench):
    bench.put()
    bench.once()
    bench.put(latitude=-30)
    bench.during = raising(OutOfReachError("no_stations", "None is near."))
    assert (bench.once(), bench.once()) == (["small 5.5", "small retracted"], [])
    bench.put()
    bench.during = lambda _: None
    assert bench.once() == ["small 5.5 restored"]


def test_a_failure_fails_every_run_until_it_is_given_up_aloud(bench):
    bench.put()
    bench.during = raising(InputError("no_data", "Nothing came."))
    for interval, steps in [(0, 1), (300, 1), (0, 0)]:
        with pytest.raises(KalmotionError, match="Not done: small"):
            bench.once(interval=interval)
        assert len(bench.steps) == steps
    assert not any("given up" in line for line in bench.said)
    bench.put(magnitude=6)
    with pytest.raises(KalmotionError, match="Not done: small"):
        bench.once(late_hours=0)
    assert "small is given up after 0 hours: Nothing came." in bench.said[-1]
    assert bench.once() == []


def test_the_end_of_the_wait_for_late_data_is_said_also_of_one_that_is_no_longer_listed(bench):
    bench.put()
    bench.during = lambda _: "awaited"
    assert (bench.once(), bench.once(), bench.said) == (["small 5.5"], ["small 5.5"], [])
    (bench.inbox / "1.xml").unlink()
    bench.once(late_hours=0)
    bench.once(late_hours=0)
    assert bench.said == ["small still lacks data after 0 hours, which are no longer awaited."]


def test_a_large_earthquake_goes_before_the_backlog(bench):
    for at in range(4):
        bench.put(name=f"s{at}", magnitude=4 + at / 10, time=TIME + 100 * at)
    bench.during = lambda name: name == "s3" and bench.put(name="large", magnitude=7.1, time=TIME + 900)
    assert bench.once() == ["s3 4.3", "large 7.1", "s2 4.2", "s1 4.1", "s0 4.0"]


@pytest.mark.parametrize("before_listing", [True, False])
def test_a_subfolder_may_go_during_a_scan(bench, monkeypatch, before_listing):
    def walk(*arguments, **named):
        for here, folders, names in real(*arguments, **named):
            if ("gone" in folders) if before_listing else ("a.xml" in names):
                shutil.rmtree(gone)
            yield here, folders, names

    bench.put()
    (gone := bench.inbox / "gone").mkdir()
    (gone / "a.xml").write_bytes(origin(name="gone", time=TIME + 900))
    real = os.walk
    monkeypatch.setattr(os, "walk", walk)
    assert (bench.once(), bench.said, gone.exists()) == (["small 5.5"], [], False)


def test_an_impossible_epicentre_is_named(bench):
    bench.put(latitude=135)
    bench.put(f'<earthquake id="swapped" lat="135" lon="35" mag="6" time="{TIME}"/>'.encode())
    assert bench.once() == []
    assert [line.partition(" was passed over")[0] for line in bench.said] == [
        "1.xml: the earthquake 'small'",
        "2.xml: the earthquake 'swapped'",
    ]


def test_a_state_of_format_1_goes_on(bench):
    bench.put()
    bench.put(name="late", magnitude=5, time=TIME + 900)
    done, late = (_fingerprints(bench.watch(), each)[1] for each in from_folder(bench.inbox, bench.out).notices)
    with closing(sqlite3.connect(bench.out / "watch.sqlite3")) as state:
        state.executescript(
            f"""CREATE TABLE events (
                id TEXT PRIMARY KEY, fingerprint TEXT NOT NULL, since REAL NOT NULL, tries INTEGER NOT NULL, due REAL
            );
            INSERT INTO events VALUES ('small', '{done}', 1, 0, NULL), ('late', '{late}', 1, 3, 2);
            PRAGMA user_version = 1"""
        )
    assert bench.once() == ["late 5.0"]
    (bench.inbox / "1.xml").unlink()
    bench.put(name="renamed", magnitude=6)
    assert bench.once() == ["small 6.0"]


def test_the_setting_is_a_switch_or_a_folder_and_must_have_something_to_follow(tmp_path, monkeypatch):
    def watch(value):
        monkeypatch.setenv("KALMOTION_WATCH", str(value))
        return watch_of(load_settings())

    assert watch("false") is None
    with pytest.raises(InputError, match="No source"):
        watch(tmp_path)
    with stand_in() as services:
        monkeypatch.setenv("KALMOTION_FDSN_URL", services.url)
        assert (watch(1).service, watch(tmp_path).origins) == (services.url, tmp_path)
        with pytest.raises(InputError, match="nothing to follow"):
            watch(tmp_path / "absent")
