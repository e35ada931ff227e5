import io
import json
import zipfile

import numpy as np

from simulate import recorded, saved, trace


def test_a_review_is_stored_with_its_job_and_exports_honour_it(service):
    samples = saved(trace(recorded(seconds=40)))
    accepted = service.submit(samples, units="m/s2", series="false", raw="true")
    original, job, http = service.result(accepted).content, accepted.headers["location"], service.http
    direct = service.correct(samples, units="m/s2").json()
    assert http.get(f"{job}/exports/json").json() == direct

    for body in b"", b"{", b'{"reason": " "}', b'{"reason": "a\\u0000"}', json.dumps({"reason": "a" * 501}):
        assert http.put(f"{job}/review/0/0", content=body).status_code == 422
    assert http.put(f"{job}/review/0/0", content=b" " * 20_000).status_code == 413
    for missing in "0/1", "1/0":
        assert http.put(f"{job}/review/{missing}", json={"reason": "a"}).status_code == 404
    assert http.get(f"{job}/exports/vtk").status_code == 422
    assert http.get(f"{job}/exports/shakemap").json()["code"] == "no_origin"
    assert http.get(f"{job}/review").json() == {"rejections": []}

    for reason in "First", "Loose\nbolt":
        http.put(f"{job}/review/0/0", json={"reason": reason}).raise_for_status()
    flag = {"code": "rejected", "message": "Loose bolt", "intervals": []}
    for route in "records", "exports/json":
        (channel,) = http.get(f"{job}/{route}").json()["records"][0]["channels"]
        assert channel["flags"] == [*direct["records"][0]["channels"][0]["flags"], flag]
    assert np.array_equal(channel["acceleration"], direct["records"][0]["channels"][0]["acceleration"])
    assert "Loose bolt" in http.get(f"{job}/exports/html").text
    for name in "csv", "mseed", "sac", "at2", "cosmos", "flatfile":
        assert b"Loose bolt" in zipfile.ZipFile(io.BytesIO(http.get(f"{job}/exports/{name}").content)).read(
            "result.json"
        )
    assert http.get(f"{job}/exports/asdf").content.startswith(b"\x89HDF")
    assert http.get(f"{job}/result").content == original

    assert http.delete(f"{job}/review/0/0").json() == {"rejections": []}
    assert http.get(f"{job}/exports/json").json() == direct
    stored = service.log.parent / "store/jobs" / accepted.json()["id"] / "review.json"
    for content, status in ('{"format_version": 2}', 503), ('{"format_v', 410):
        stored.write_text(content)
        assert http.get(f"{job}/exports/json").status_code == status
        assert http.put(f"{job}/review/0/0", json={"reason": "a"}).status_code == status
        assert stored.read_text() == content
