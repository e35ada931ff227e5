import sqlite3
from contextlib import closing

import pytest

from kalmotion.catalogue.station_table import read_stations
from kalmotion.catalogue.store import CatalogueStore
from kalmotion.core.errors import InputError

STATED = {"CI.CCC": {"vs30": 430.5, "housing": "free_field"}, "CI.TOW": {"housing": "structure"}}


@pytest.mark.parametrize(
    "content",
    [
        b"station,vs30,housing\nCI.CCC,430.5,free_field\nCI.TOW,,structure\nCI.NONE,,\n",
        "Sites\r\n\r\nStation;Vs30 (m/s);Housing\r\nci.ccc;430,5;Free field\r\nCI.TOW;n/a;Structure".encode("utf-16"),
        b"housing\tnetwork\tstation\tVS30 [km/s]\nfree-field\tCI\tCCC\t0.4305\nstructure\tCI\tTOW\n",
    ],
)
def test_a_table_is_read_as_people_save_it(content):
    assert read_stations(content, ()) == (STATED, [])


def test_other_columns_are_named_and_a_known_name_needs_no_network():
    assert read_stations(b"station,vs30,vs30_sigma\nRoof a,300,0.2\n", ["Roof a"]) == (
        {"Roof a": {"vs30": 300}},
        ["vs30_sigma"],
    )


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("CI.A,300\n", "no header"),
        ("station,vs30\n", "states no"),
        ("station,vs30\nCI.A,300\nCI.B,0.3\n", "Line 3 gives 0.3 m/s"),
        ("station;vs30\nCI.A;1,200\n", "thousands"),
        ("station,vs30\nCI.A,300,5\n", "more cells"),
        ("station,vs30\nCI.A,300\nci.a,310\n", "Line 3 contradicts"),
        ("station,vs30\nA,300\n", "NET.STA"),
        ("station,vs30 (knots)\nCI.A,300\n", "unit"),
        ("station,vs30 (m)\nCI.A,300\n", "unit"),
        ("station,vs30,Vs30 (m/s)\nCI.A,300,400\n", "Both"),
        ("station,housing\nCI.A,vault\n", "free_field, structure, borehole"),
    ],
)
def test_a_wrong_table_is_refused_with_its_cause(text, named):
    with pytest.raises(InputError) as refusal:
        read_stations(text.encode(), ())
    assert named in refusal.value.detail


def test_a_failure_at_the_last_station_stores_none(tmp_path):
    with closing(CatalogueStore(tmp_path)) as store:
        store.query(
            "CREATE TRIGGER t BEFORE INSERT ON stations WHEN new.code = 'CI.TOW' BEGIN SELECT RAISE(FAIL, ''); END"
        )
        with pytest.raises(sqlite3.IntegrityError):
            store.commit_facts(STATED, "day shift")
        assert store.facts() == {}
