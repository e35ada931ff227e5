"""Clients that stall or go away, and those that want a result in parts."""

import socket
from contextlib import ExitStack

import httpx
import numpy as np
import pytest

import kalmotion
from serving import dask_cluster, eventually, running_service
from simulate import START, recorded, saved, trace
from workloads import ENDLESS, LONG, QUICK, SHORT

STATIONS = [
    trace(recorded(seed, seconds=40, onset=10), f"HN{axis}", start=START + seed % 2, station=f"S{seed // 2}")
    for seed, axis in enumerate("ENENEN")
]


def stalled(service, *headers):
    url = service.http.base_url
    link = socket.create_connection((url.host, url.port), timeout=60)
    lines = ["POST /v1/corrections HTTP/1.1", f"Host: {url.host}", "Content-Length: 9999", *headers]
    link.sendall("\r\n".join([*lines, "Content-Type: multipart/form-data; boundary=b", "", "--b", ""]).encode())
    return link


def test_stalled_uploads_hold_no_place_time_out_and_do_not_hold_up_sigterm(tmp_path):
    with running_service(tmp_path, max_waiting=1, upload_seconds=4) as service, ExitStack() as stack:
        links = [stack.enter_context(stalled(service, *["Prefer: respond-async"][: at % 2])) for at in range(40)]
        assert service.submit(SHORT, **QUICK).status_code == 202
        assert service.correct(SHORT, **QUICK).status_code == 200
        assert all(link.recv(100).startswith(b"HTTP/1.1 408") for link in links)
        eventually(lambda: not list((tmp_path / "store/scratch").iterdir()))
        last = stack.enter_context(stalled(service))
        eventually(lambda: list((tmp_path / "store/scratch").iterdir()))
        service.process.terminate()
        assert b"nothing for 1 s" in b"".join(iter(lambda: last.recv(1000), b""))
        assert service.process.wait(60) == 0


def test_work_stops_when_its_client_has_gone(service):
    (worker,) = service.workers()
    with pytest.raises(httpx.ReadTimeout):
        service.http.post("/v1/corrections", files={"files": LONG}, data=ENDLESS, timeout=httpx.Timeout(60, read=1))
    eventually(lambda: worker not in service.workers())
    eventually(lambda: '"status": 499' in service.log.read_text())
    assert "client has gone" in service.log.read_text()


def test_a_job_gives_its_records_and_their_series_in_parts(service):
    accepted = service.submit(saved(STATIONS), b"junk", **QUICK)
    whole, place = service.result(accepted).json(), f"{accepted.headers['location']}/records"
    first = service.http.get(place, params={"limit": 2}).json()
    second = service.http.get(place, params={"cursor": first["next_cursor"]}).json()
    assert ([each["index"] for each in second["records"]], second["next_cursor"]) == ([2], None)
    assert first["records"][1]["channels"][0]["measures"] == whole["records"][1]["channels"][0]["measures"]
    assert first["skipped"] == whole["skipped"] != []
    assert service.http.get(f"{place}/1").json() == whole["records"][1]
    assert service.http.get(f"{place}/3").status_code == 404

    local = kalmotion.correct(STATIONS[2:4], units="m/s2", periods=1).channels["XX.S1..HNN"]
    full, window, thin = (
        service.http.get(f"{place}/1/series", params=query).json()["channels"][1]
        for query in ({}, {"start": 11, "end": 21}, {"start": 11, "end": 21, "bins": 20})
    )
    assert full["displacement"] == pytest.approx(local.displacement, abs=1e-9)
    assert (full["time"][0], window["time"][0], window["velocity"]) == (1, 11, full["velocity"][1000:2001])
    assert len(thin["time"]) < 200
    assert np.ptp(thin["acceleration"]) == np.ptp(window["acceleration"])
    assert np.interp(thin["time"], full["time"], full["velocity"]) == pytest.approx(thin["velocity"])


def test_dask_gives_the_same_bytes_also_for_files_of_many_pieces(service, tmp_path):
    files = saved(STATIONS), saved(trace(np.tile(np.round(1e3 * recorded()), 70).astype(np.int32)))
    with dask_cluster(tmp_path / "dask") as (address, _), running_service(tmp_path, scheduler=address) as remote:
        assert (
            remote.correct(*files, units="gal", periods="1").content
            == service.correct(*files, units="gal", periods="1").content
        )


def test_a_record_too_large_for_a_worker_is_refused_by_name(monkeypatch):
    monkeypatch.setenv("KALMOTION_WORKER_BYTES", "320000000")
    with pytest.raises(kalmotion.LimitError, match=r"XX\.STA\.\.HN.*KALMOTION_WORKER_BYTES"):
        kalmotion.correct(LONG, units="g")
    assert kalmotion.correct(LONG, units="g", end=90).records
