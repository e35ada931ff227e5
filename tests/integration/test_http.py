"""Who is let in, HTTP's manners and the manual's job recipe, against real processes."""

import gzip
import json
import re
import socket
import subprocess
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from starlette.datastructures import Headers

from kalmotion import KalmotionError
from kalmotion.service.compression import wants_gzip
from kalmotion.service.origins import objection
from kalmotion.service.prefer import wants_async
from kalmotion.settings import Settings, load_settings
from serving import eventually, running_service
from simulate import epoch, recorded, saved, stationxml, trace

ROOT = Path(__file__).parents[2]
RECORD = saved(trace((4e5 * recorded(seconds=30, onset=8)).astype("int32")))
BROWSER = {"User-Agent": "Mozilla/5.0 (X11; Linux x86_64)", "Accept-Language": "en"}
GZIP = {"Accept-Encoding": "gzip, identity;q=0"}
SCRIPT = "/page/static/plotly.min.js"


def code(response, status):
    assert (response.status_code, response.headers["content-type"]) == (status, "application/problem+json")
    return response.json()["code"]


def logged(service, name):
    def lines():
        return [json.loads(line) for line in service.log.read_text().splitlines() if f'"{name}"' in line]

    return eventually(lambda: [line for line in lines() if line["message"] == "request"], 30)[0]


@pytest.mark.parametrize(
    ("headers", "wanted"),
    [
        (["wait=10 , Respond-Async ; a=b"], True),
        (["return=minimal", "respond-async"], True),
        (['a="\\"", respond-async'], True),
        (["not-respond-async", "a=respond-async", "a; respond-async"], False),
        ([], False),
    ],
)
def test_prefer_is_read_by_its_grammar(headers, wanted):
    assert wants_async(headers) is wanted


@given(st.lists(st.sampled_from(['"', "\\", ",", ";", " ", "respond-async"])).map("".join))
def test_a_quoted_value_neither_makes_nor_hides_a_preference(text):
    other = f"note={json.dumps(text)}"
    assert not wants_async([other])
    assert wants_async([f"{other},respond-async"])


@pytest.mark.parametrize(
    ("method", "headers", "served"),
    [
        ("POST", {"Host": "localhost:8000", "Origin": "http://localhost:8000"}, True),
        ("POST", {"Host": "[::1]:8000", "Origin": "http://[::1]:8000"}, True),
        ("POST", {"Host": "192.0.2.7", "Origin": "http://192.0.2.7"}, True),
        ("POST", {"Host": "127.0.0.1:8000", "Origin": "https://proxy.example", "Sec-Fetch-Site": "same-origin"}, True),
        ("GET", {"Host": "localhost", "Sec-Fetch-Site": "cross-site"}, True),
        ("GET", {"Host": "a.example", "Accept-Language": "*", "Sec-Fetch-Mode": "cors", "User-Agent": "node"}, True),
        ("GET", {"Host": "a.example", "User-Agent": "Mozilla/5.0 (Windows NT 10.0) PowerShell/7.4.1"}, True),
        ("POST", {"Host": "localhost", "Sec-Fetch-Site": "cross-site"}, False),
        ("POST", {"Host": "localhost:8000", "Origin": "http://localhost:3000"}, False),
        ("POST", {"Host": "localhost", "Origin": "null"}, False),
        ("DELETE", {"Host": "a.example", "Origin": "http://a.example", "Sec-Fetch-Site": "same-origin"}, False),
        ("GET", {"Host": "a.example", "User-Agent": "curl/8", "Accept-Language": ""}, False),
        ("GET", BROWSER | {"Host": "127.0.0.1.a.example"}, False),
        ("GET", BROWSER | {"Host": "["}, False),
    ],
)
def test_only_other_sites_pages_are_refused_and_only_without_keys(method, headers, served):
    assert (objection(method, Headers(headers), Settings()) is None) is served
    assert objection(method, Headers(headers), Settings(api_keys="k")) is None


def test_another_site_can_neither_submit_nor_read_nor_delete(service):
    foreign = service.correct(RECORD, units="g", headers=BROWSER | {"Origin": "http://a.example"})
    assert code(foreign, 403) == "foreign_site"
    job, renamed = service.submit(b"junk").headers["location"], {"Host": "a.example"}
    for method, path in (("GET", "/v1/jobs"), ("GET", job), ("DELETE", job)):
        assert code(service.http.request(method, path, headers=BROWSER | renamed), 403) == "foreign_site"
    assert service.http.get(job, headers=renamed).status_code == 200
    assert service.http.get("/health", headers=BROWSER | renamed).status_code == 200


def test_the_settings_let_in_a_host_and_an_origin_and_compress_on_loopback(tmp_path):
    trusted = {"trusted_hosts": "Motion.example, b.example", "trusted_origins": "https://portal.example:443/"}
    with running_service(tmp_path, compression="always", **trusted) as service:
        headers = BROWSER | {"Host": "motion.example:8000", "Origin": "https://portal.example"}
        asking = {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "prefer"}
        assert service.http.options("/v1/corrections", headers=headers | asking).status_code == 200
        answer = service.correct(RECORD, units="g", headers=headers)
        assert (answer.status_code, answer.headers["content-encoding"]) == (200, "gzip")
        assert answer.headers["access-control-allow-origin"] == "https://portal.example"
        assert service.http.get("/v1/jobs", headers=headers | {"Origin": "http://portal.example"}).status_code == 403


@pytest.mark.parametrize(("name", "value"), [("HOSTS", "a.example:80"), ("HOSTS", "*"), ("ORIGINS", "a.example")])
def test_a_trusted_entry_that_could_never_match_is_refused(monkeypatch, name, value):
    monkeypatch.setenv(f"KALMOTION_TRUSTED_{name}", value)
    with pytest.raises(KalmotionError, match=f"TRUSTED_{name}.*the form"):
        load_settings()


@pytest.mark.parametrize("path", ["/health", "/v1/instruments", SCRIPT])
def test_head_gives_the_headers_of_get(service, path):
    head, get = service.http.head(path, headers=GZIP), service.http.get(path)
    assert (head.status_code, head.content, int(head.headers["content-length"])) == (200, b"", len(get.content))


def test_allow_names_every_method_of_the_path(service):
    paths = {"/v1/jobs/a": "GET, HEAD, DELETE", "/v1/corrections": "POST", "/health": "GET, HEAD"}
    assert {path: service.http.put(path).headers["allow"] for path in paths} == paths


def test_a_range_is_served_plain_and_a_bad_one_is_a_problem(service):
    whole = service.http.get(SCRIPT).content
    part, beyond, garbled = (
        service.http.get(SCRIPT, headers=GZIP | {"Range": f"bytes={span}"}) for span in ("5-4999", "99999999-", "x")
    )
    assert (part.status_code, part.content, part.headers.get("content-encoding")) == (206, whole[5:5000], None)
    assert (code(beyond, 416), beyond.headers["content-range"]) == ("range_not_satisfiable", f"bytes */{len(whole)}")
    assert code(garbled, 400) == "malformed_request"


@pytest.mark.parametrize(
    ("accepted", "client", "wanted"),
    [
        ("br, GZip;q=0.5", "192.0.2.7", True),
        ("*", "192.0.2.7", True),
        ("gzip;q=0, *", "192.0.2.7", False),
        ("gzip;q=0.1, identity", "192.0.2.7", False),
        ("gzip;q=high", "192.0.2.7", False),
        ("", "192.0.2.7", False),
        ("gzip", "::ffff:127.0.0.1", False),
        ("gzip, *;q=0", "127.0.0.1", True),
    ],
)
def test_gzip_follows_the_clients_weights_and_place(accepted, client, wanted):
    scope = {"method": "GET", "client": (client, 1), "headers": [(b"accept-encoding", accepted.encode())]}
    assert wants_gzip(scope, always=False) is wanted


def test_a_streamed_file_unpacks_to_the_same_bytes_and_stays_cached(service):
    plain = service.http.get(SCRIPT)
    with service.http.stream("GET", SCRIPT, headers={"Via": "1.1 proxy"}) as answer:
        packed = b"".join(answer.iter_raw())
    assert gzip.decompress(packed) == plain.content
    assert len(packed) < len(plain.content) / 2
    assert (plain.headers.get("content-encoding"), plain.headers["vary"]) == (None, "Accept-Encoding")
    assert answer.headers["etag"] != plain.headers["etag"]
    assert service.http.get(SCRIPT, headers=GZIP | {"If-None-Match": answer.headers["etag"]}).status_code == 304


def test_json_is_compressed_and_a_zip_is_not(service):
    packed = service.correct(RECORD, units="g", headers=GZIP)
    assert (packed.headers["content-encoding"], packed.content) == ("gzip", service.correct(RECORD, units="g").content)
    zipped = service.correct(RECORD, units="g", format="sac", headers=GZIP)
    assert (zipped.status_code, zipped.headers.get("content-encoding")) == (200, None)


def test_the_log_tells_an_abandoned_answer_from_a_whole_one(service):
    with socket.create_connection((service.http.base_url.host, service.http.base_url.port)) as link:
        link.sendall(f"GET {SCRIPT} HTTP/1.1\r\nHost: localhost\r\nX-Request-ID: left-early\r\n\r\n".encode())
        assert link.recv(12) == b"HTTP/1.1 200"
    for method in ("GET", "HEAD"):
        service.http.request(method, SCRIPT, headers={"X-Request-ID": f"whole-{method}", "Connection": "close"})
    lines = [logged(service, name) for name in ("left-early", "whole-GET", "whole-HEAD")]
    assert [line["status"] for line in lines] == [499, 200, 200]
    assert {line["route"] for line in lines} == {"/page/static/{name}"}


def follow_recipe(service, folder, record):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/running.md").read_text(), re.DOTALL)
    recipe = next(block for block in blocks if "Idempotency-Key" in block)
    recipe = recipe.replace("localhost:8000", service.http.base_url.netloc.decode())
    (folder / "CI.CCC.mseed").write_bytes(record)
    (folder / "CI.CCC.xml").write_bytes(stationxml(epoch("HNE")))
    return subprocess.run(["sh", "-c", recipe], cwd=folder, capture_output=True, text=True, timeout=90, check=False)


def test_the_job_recipe_fetches_the_result_and_removes_the_job(service, tmp_path):
    before = service.http.get("/v1/jobs").json()["jobs"]
    done = follow_recipe(service, tmp_path, RECORD)
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads((tmp_path / "CCC.json").read_text())["records"][0]["channels"][0]["measures"]["pga"] > 0
    assert {job["id"] for job in service.http.get("/v1/jobs").json()["jobs"]} == {job["id"] for job in before}


def test_the_job_recipe_shows_a_failure_or_a_refusal_and_stops(service, tmp_path):
    failed = follow_recipe(service, tmp_path, b"junk")
    refused = follow_recipe(service, tmp_path, RECORD)  # other files under the failed job's key
    job = service.http.get("/v1/jobs").json()["jobs"][0]
    service.http.delete(f"/v1/jobs/{job['id']}")
    assert (failed.returncode, refused.returncode) == (1, 1)
    assert job["error"]["code"] in failed.stderr
    assert "idempotency_conflict" in refused.stderr
    assert not (tmp_path / "CCC.json").exists()


def test_compose_builds_its_one_image_once():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"].values()
    assert len({service["image"] for service in services}) == sum("build" in service for service in services) == 1
