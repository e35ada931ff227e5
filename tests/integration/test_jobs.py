"""Each promise about jobs, load and access, against real processes."""

import json
import resource
import sqlite3
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

from kalmotion import KalmotionError
from kalmotion.core.storage import open_database
from kalmotion.runtime import store
from kalmotion.service import app
from kalmotion.settings import Settings
from serving import eventually, running_service
from simulate import recorded, saved, trace
from workloads import ENDLESS, LONG, QUICK, SHORT


def started(service, accepted):
    return eventually(lambda: service.job(accepted)["progress"] > 0)


def test_a_job_gives_what_the_direct_call_gives(service):
    for fields in (QUICK, {"units": "g", "format": "sac"}, {}):
        accepted = service.submit(SHORT, **fields)
        direct, later = service.correct(SHORT, **fields), service.result(accepted)
        assert accepted.status_code == 202
        assert (later.status_code, later.content) == (direct.status_code, direct.content)
        assert later.headers.get("content-disposition") == direct.headers.get("content-disposition")
    assert service.job(accepted)["error"]["code"] == "no_response"


def test_a_repeat_with_its_idempotency_key_gets_the_same_job(service):
    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(lambda _: service.submit(SHORT, once="a", **QUICK).json()["id"], range(4)))) == 1
    assert service.submit(SHORT, once="a", units="g").json()["code"] == "idempotency_conflict"


def test_the_list_comes_in_pages_newest_first(service):
    made = [service.submit(b"junk").json()["id"] for _ in range(5)]
    first = service.http.get("/v1/jobs", params={"limit": 3}).json()
    second = service.http.get("/v1/jobs", params={"limit": 2, "cursor": first["next_cursor"]}).json()
    assert [job["id"] for job in first["jobs"] + second["jobs"]] == made[::-1]


def test_deleting_stops_the_work_and_a_job_that_kills_workers_blocks_no_other(service):
    endless = service.submit(LONG, **ENDLESS)
    started(service, endless)
    (worker,) = service.workers()
    assert service.http.get(f"{endless.headers['location']}/result").status_code == 409
    assert service.http.delete(endless.headers["location"]).json()["status"] == "cancelled"
    eventually(lambda: worker not in service.workers())
    assert service.http.get(endless.headers["location"]).status_code == 404

    deadly, behind = service.submit(LONG, **ENDLESS), service.submit(SHORT, **QUICK)
    for deaths in (1, 2):
        eventually(
            lambda: "kalmotion_workers_idle 0.0" in service.http.get("/metrics").text and started(service, deadly)
        )
        service.workers()[0].kill()
        if deaths == 1:
            eventually(lambda: service.job(deadly)["progress"] == 0)
    assert "twice" in service.result(deadly).json()["detail"]
    assert service.result(behind).status_code == 200


def test_a_small_job_does_not_wait_for_the_whole_of_a_large_one(service):
    large = service.submit(saved([trace(recorded(), station=f"S{at}") for at in range(30)]), **QUICK)
    small = service.submit(SHORT, **QUICK)
    assert service.result(small).is_success
    assert service.result(large).is_success
    assert service.job(small)["finished"] < service.job(large)["finished"]


def test_a_job_that_is_deleted_while_it_is_read_is_whole_or_not_found(service):
    def read(url):
        statuses = [200]
        while statuses[-1] == 200:
            statuses.append(service.http.get(url).status_code)
        return statuses[-1]

    for _ in range(5):
        accepted = service.submit(SHORT, **QUICK)
        assert service.result(accepted).is_success
        job = accepted.headers["location"]
        with ThreadPoolExecutor(5) as pool:
            routes = "result", "records", "records/0", "records/0/series", "exports/csv"
            ends = pool.map(read, [f"{job}/{route}" for route in routes])
            service.http.get(f"{job}/records/0/series")
            assert service.http.delete(job).is_success
            assert set(ends) == {404}
        eventually(lambda job=job: not list(service.log.parent.glob(f"store/*/{job.rpartition('/')[2]}")))


def test_a_review_is_counted_in_the_metrics_under_its_own_method(service):
    service.http.put("/v1/jobs/none/review/0/0", json={"reason": "Loose"})
    assert 'method="PUT",route="/v1/jobs/{job_id}/review/{index}/{channel}"' in service.http.get("/metrics").text


def test_every_accepted_job_survives_kill_9_and_sigterm_drains(tmp_path):
    with running_service(tmp_path) as first:
        expected = first.correct(LONG, **QUICK).content
        accepted = [first.submit(LONG, **QUICK) for _ in range(3)]
        started(first, accepted[0])
        workers = first.workers()
        first.process.kill()
        assert not psutil.wait_procs(workers, timeout=30)[1] or all(each.status() == "zombie" for each in workers)
    with running_service(tmp_path) as second, ThreadPoolExecutor(1) as pool:
        assert second.result(accepted[0]).content == expected
        direct = pool.submit(second.correct, LONG, **QUICK)
        eventually(lambda: "kalmotion_requests_in_line 1.0" in second.http.get("/metrics").text)
        second.process.terminate()
        assert direct.result().content == expected
        assert second.process.wait(120) == 0
    with sqlite3.connect(tmp_path / "store/jobs.sqlite3") as database:
        assert not database.execute("SELECT * FROM jobs WHERE status = 'running'").fetchall()
    with running_service(tmp_path) as third:
        assert [third.result(job).content for job in accepted] == [expected] * 3


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_a_full_disk_gives_507_and_loses_nothing(tmp_path):
    with running_service(tmp_path) as service:
        endless, waiting = (
            service.submit(LONG, **ENDLESS),
            service.submit(LONG, units="g", periods="1"),
        )
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (600_000, resource.RLIM_INFINITY))
        for too_large in (SHORT * 30, LONG):
            refused = service.submit(too_large, **QUICK)
            assert (refused.status_code, refused.json()["code"]) == (507, "disk_full")
        assert len(list((tmp_path / "store/jobs").iterdir())) == 2
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        service.http.delete(endless.headers["location"])
        assert service.result(waiting).json()["records"]

        resource.prlimit(service.workers()[0].pid, resource.RLIMIT_FSIZE, (600_000, resource.RLIM_INFINITY))
        too_large, behind = service.submit(LONG, units="g", periods="1"), service.submit(SHORT, **QUICK)
        assert (service.result(too_large).status_code, service.result(behind).status_code) == (507, 200)
        assert [path.name for path in (tmp_path / "store/jobs" / too_large.json()["id"]).iterdir()] == ["input-0"]


def test_full_queues_say_when_to_come_back_and_health_still_answers(tmp_path):
    with (
        running_service(tmp_path, max_waiting=1, max_queued_jobs=1, retention_hours=1e-3) as service,
        ThreadPoolExecutor(1) as pool,
    ):
        endless = service.submit(LONG, **ENDLESS)
        started(service, endless)
        waiting, direct = service.submit(SHORT, **QUICK), pool.submit(service.correct, SHORT, **QUICK)
        eventually(lambda: "kalmotion_requests_in_line 1.0" in service.http.get("/metrics").text)
        for refused in (service.submit(SHORT, **QUICK), service.correct(SHORT, **QUICK)):
            assert (refused.status_code, refused.headers["retry-after"]) == (429, "5")
        assert service.http.get("/health").is_success
        assert service.job(endless)["status"] == "running"
        service.http.delete(endless.headers["location"])
        assert direct.result().is_success
        assert service.result(waiting).is_success
        eventually(lambda: service.http.get(waiting.headers["location"]).status_code == 404)
        eventually(lambda: not list((tmp_path / "store/jobs").iterdir()))


def test_keys_guard_v1_and_keep_jobs_apart_and_stay_out_of_logs(tmp_path):
    with running_service(tmp_path, api_keys="first-secret, second-secret") as service:
        for key in (None, "wrong-secret"):
            assert service.submit(SHORT, key=key).status_code == 401
        assert service.http.get("/v1/instruments").headers["www-authenticate"] == "Bearer"
        place = service.submit(SHORT, key="first-secret", once="a", **QUICK).headers["location"]
        mine, theirs = (
            {"Authorization": f"Bearer {name}-secret", "X-Request-ID": "r-1"} for name in ("first", "second")
        )
        for method, route in (("GET", place), ("GET", f"{place}/result"), ("DELETE", place)):
            assert service.http.request(method, route, headers=theirs).status_code == 404
        assert service.http.get("/v1/jobs", headers=theirs).json()["jobs"] == []
        assert service.submit(SHORT, key="second-secret", once="a", **QUICK).headers["location"] != place
        assert service.http.get(place, headers=mine).headers["x-request-id"] == "r-1"
        service.http.get("/first-secret?key=first-secret")
        families = {family.name: family for family in text_string_to_metric_families(service.http.get("/metrics").text)}
        assert sum(sample.value for sample in families["kalmotion_jobs"].samples) == 2
    entries = [json.loads(line) for line in service.log.read_text().splitlines()]
    assert {"request_id": "r-1", "route": "/v1/jobs/{job_id}", "status": 200}.items() <= next(
        entry for entry in entries[::-1] if entry.get("request_id") == "r-1"
    ).items()
    assert not any(b"-secret" in path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())


def test_an_internal_fault_shows_no_traceback(service):
    endless, broken = service.submit(LONG, **ENDLESS), service.submit(SHORT, **QUICK)
    (service.log.parent / "store/jobs" / broken.json()["id"] / "input-0").unlink()
    service.http.delete(endless.headers["location"])
    answer = service.result(broken)
    service.http.delete(broken.headers["location"])
    assert (answer.status_code, answer.json()["code"]) == (500, "internal_error")
    assert "FileNotFoundError" in service.log.read_text()
    assert "Traceback" not in service.log.read_text() + answer.text


@pytest.mark.parametrize(
    ("address", "keys", "warned"), [("192.0.2.1", None, True), ("192.0.2.1", "k", False), ("::1", None, False)]
)
def test_serving_beyond_loopback_without_keys_warns(caplog, address, keys, warned):
    app.warn_if_open(Settings(api_keys=keys), address)
    assert ("KALMOTION_API_KEYS" in caplog.text) == warned


def added_job(to):
    (upload := to.scratch / "upload").mkdir()
    (upload / "input-0").write_bytes(b"1")
    return to.add(store.Task("corrections", {"units": "g"}, ("a",)), upload, [b""], "", None, 1)


@pytest.mark.parametrize("emptied", [False, True])
def test_files_outlive_a_lost_database_and_return_with_its_backup(tmp_path, caplog, emptied):
    first, database = store.Store(tmp_path), tmp_path / "jobs.sqlite3"
    job = added_job(first)
    first.close()
    backup = database.read_bytes()
    database.write_bytes(b"") if emptied else database.unlink()
    store.Store(tmp_path).close()
    assert (tmp_path / "unaccounted" / job.id / "input-0").read_bytes() == b"1"
    assert "unaccounted" in caplog.text
    database.write_bytes(backup)
    store.Store(tmp_path).close()
    assert (tmp_path / "jobs" / job.id / "input-0").read_bytes() == b"1"


def test_an_old_sqlite_is_refused_by_name(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(KalmotionError, match=r"3\.35"):
        store.Store(tmp_path)


@pytest.mark.parametrize("damage", [lambda held: held[:-9], lambda held: held.replace(b"1", b"2", 1)])
def test_a_damaged_result_is_not_served(service, damage):
    accepted = service.submit(SHORT, **QUICK)
    path = service.log.parent / "store/jobs" / accepted.json()["id"] / "result"
    path.write_bytes(damage(service.result(accepted).content))
    answer = service.result(accepted)
    assert (answer.status_code, answer.json()["code"]) == (410, "result_damaged")


def test_the_store_migrates_whole_or_not_at_all_and_refuses_a_newer_format(tmp_path):
    first = store.Store(tmp_path)
    job = added_job(first)
    with pytest.raises(KalmotionError, match="another kalmotion"):
        store.Store(tmp_path)
    first.close()
    path, added = tmp_path / "jobs.sqlite3", "ALTER TABLE jobs ADD priority INTEGER DEFAULT 7"
    with pytest.raises(KalmotionError):
        open_database(path, [*store.MIGRATIONS, f"{added}; nonsense"])
    later = open_database(path, [*store.MIGRATIONS, added])
    assert tuple(later.execute("SELECT id, priority FROM jobs").fetchone()) == (job.id, 7)
    later.close()
    with pytest.raises(KalmotionError, match="Upgrade kalmotion"):
        store.Store(tmp_path)
