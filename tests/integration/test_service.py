import hashlib
import io
import zipfile

import pytest

import kalmotion
from simulate import epoch, recorded, saved, stationxml, trace

RECORD = saved([trace(recorded(seed), f"HN{letter}") for seed, letter in enumerate("ENZ")])


def refusal(response, status):
    assert (response.status_code, response.headers["content-type"]) == (status, "application/problem+json")
    return response.json()


def test_http_gives_the_numbers_of_the_python_api(service):
    answer = service.correct(RECORD, units="m/s2", periods="0.3, 1").json()
    local = kalmotion.correct(RECORD, units="m/s2", periods=[0.3, 1])
    assert answer["records"][0]["rotd50"]["psa"] == pytest.approx(local.records[0].rotd50.psa, rel=1e-9)
    assert answer["records"][0]["channels"][0]["start_time"] == "2020-05-01T12:00:00Z"
    assert answer["provenance"]["inputs"][0]["sha256"] == hashlib.sha256(RECORD).hexdigest()
    assert kalmotion.CorrectionResult.model_validate(answer).channels.keys() == local.channels.keys()


def test_the_same_request_gives_the_same_bytes(service):
    first, second = (service.correct(RECORD, units="gal", format="sac").content for _ in range(2))
    assert first == second
    assert "result.json" in zipfile.ZipFile(io.BytesIO(first)).namelist()


def test_series_can_be_left_out_and_empty_fields_count_as_none(service):
    channel = service.correct(RECORD, units="g", series="false", instrument="").json()["records"][0]["channels"][0]
    assert "measures" in channel
    assert "acceleration" not in channel


def test_what_is_bad_is_skipped_and_the_rest_corrected(service):
    counts = saved([trace((4e5 * recorded(seed)).round(), f"HN{letter}") for seed, letter in enumerate("ENZ")])
    answer = service.correct(b"junk", stationxml(epoch("HNE")), counts, series="false").json()
    assert [channel["id"] for channel in answer["records"][0]["channels"]] == ["XX.STA..HNE"]
    assert [entry["code"] for entry in answer["skipped"]] == ["unreadable_file", "no_response", "no_response"]


@pytest.mark.parametrize(
    ("fields", "status", "code", "named"),
    [
        ({}, 422, "no_response", "XX.STA..HNE"),
        ({"units": "furlong"}, 422, "invalid_option", "furlong"),
        ({"units": "g", "dampnig": "0.1"}, 422, "unknown_option", "Did you mean damping"),
        ({"units": "g", "damping": "5"}, 422, "invalid_option", "damping"),
        ({"units": "g", "periods": "1,nan"}, 422, "invalid_option", "periods[1]"),
        ({"units": ["g", "gal"]}, 422, "invalid_option", "two values"),
        ({"instrument": "samtac-17e"}, 422, "unknown_units", "`units`"),
        ({"instrument": "samtac-17e", "units": "counts"}, 422, "conflicting_units", "puts out V"),
        ({"instrument": "../x", "units": "V"}, 422, "unknown_instrument", "samtac-17e"),
        ({"units": "g", "format": "sac", "series": "false"}, 422, "invalid_option", "series"),
        ({"units": "g", "periods": "1," * 2001}, 413, "limit_exceeded", "KALMOTION_MAX_PERIODS"),
    ],
)
def test_a_wrong_option_gets_a_problem_that_names_it(service, fields, status, code, named):
    problem = refusal(service.correct(RECORD, **fields), status)
    assert problem["code"] == code
    assert named in problem["detail"]


def test_a_wrong_request_gets_a_problem(service):
    post, multipart = service.http.post, {"content-type": "multipart/form-data; boundary=b"}
    assert refusal(post("/v1/corrections", content=RECORD), 415)["code"] == "unsupported_media_type"
    assert refusal(post("/v1/corrections", content=b"junk", headers=multipart), 400)["code"] == "malformed_request"
    assert "`files`" in refusal(post("/v1/corrections", files={"file": RECORD}), 422)["detail"]
    assert "form fields" in refusal(post("/v1/corrections?units=g", files={"files": RECORD}), 422)["detail"]
    assert refusal(service.http.get("/v1/corrections"), 405)["code"] == "method_not_allowed"
    assert refusal(service.http.get("/v1/instruments/none"), 404)["code"] == "not_found"


def test_bodies_are_bounded_also_when_chunked(service):
    assert "MAX_REQUEST_BYTES" in refusal(service.correct(bytes(3_000_001)), 413)["detail"]
    assert "MAX_FILES" in refusal(service.correct(*[b"x"] * 21), 413)["detail"]
    chunks = [b'--b\r\nContent-Disposition: form-data; name="files"; filename="a"\r\n\r\n', *[bytes(100_000)] * 31]
    headers = {"content-type": "multipart/form-data; boundary=b"}
    chunked = service.http.post("/v1/corrections", content=iter(chunks), headers=headers)
    assert "MAX_REQUEST_BYTES" in refusal(chunked, 413)["detail"]


def test_instrument_routes(service):
    get = service.http.get
    assert {"flat", "samtac-17e", "samtac-17e-identified"} == {entry["id"] for entry in get("/v1/instruments").json()}
    assert len(get("/v1/instruments/samtac-17e").json()["state_space"]["a"]) == 5
    assert get("/v1/instruments/flat").json()["state_space"]["d"] == [[1.0]]
    curve = get("/v1/instruments/samtac-17e/response", params={"frequency": [0.1, 10]}).json()
    assert curve["phase_degrees"] == pytest.approx([14.843, -14.452], abs=1e-3)
    assert "frequency" in refusal(get("/v1/instruments/flat/response?frequency=nan"), 422)["detail"]
    assert "freq" in refusal(get("/v1/instruments/flat/response?freq=1"), 422)["detail"]


def test_openapi_describes_every_option(service):
    body = service.http.get("/openapi.json").json()["paths"]["/v1/corrections"]["post"]["requestBody"]
    fields = body["content"]["multipart/form-data"]["schema"]["properties"]
    assert {"files", "instrument", "units", "periods", "format"} <= fields.keys()
    assert all(field["description"] for field in fields.values())
