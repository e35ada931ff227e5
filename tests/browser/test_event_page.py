import csv
import io
import json
import math
import zipfile
from xml.etree import ElementTree

import numpy as np
import pytest
from playwright.sync_api import expect

from browsing import MARKUP, choose, chromium, download, figure, press, row, view, watched_page
from serving import eventually, running_service
from simulate import recorded, saved, trace


def table(name, peak):
    rows = "\n".join(f"{at / 100},{value}" for at, value in enumerate(recorded(seconds=40, peak=peak)))
    return f"time,{name} (m/s2)\n{rows}".encode()


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def roomy(tmp_path_factory):
    with running_service(tmp_path_factory.mktemp("roomy")) as running:
        yield running


@pytest.fixture
def page(browser, roomy):
    with watched_page(browser, str(roomy.http.base_url)) as watched:
        watched.set_default_timeout(300_000)
        yield watched


def stations(shown):
    return shown.get_by_role("table", name="Stations").locator("tbody tr")


def column(shown, name):
    return [float(text.split()[-1]) for text in stations(shown).locator(f"td.{name}").all_inner_texts()]


def reject(shown, channel, reason):
    shown.get_by_label(f"Reason to reject {channel}").fill(reason)
    press(shown, f"Reject {channel}")
    expect(shown.get_by_role("button", name=f"Undo the rejection of {channel}")).to_be_focused()


def member(path, ending):
    with zipfile.ZipFile(path) as packed:
        (name,) = (name for name in packed.namelist() if name.endswith(ending))
        return packed.read(name)


def test_hualien_is_dropped_sorted_reviewed_and_sent_to_shakemap(page, shared):
    folder = shared / "events/hualien-2021"
    shown, asked = view(page), []
    page.on("request", lambda sent: asked.append(sent.url))
    page.evaluate("document.body.append(Object.assign(document.createElement('input'), {type: 'file', id: 'desk'}))")
    page.locator("#desk").evaluate("desk => desk.multiple = true")
    page.locator("#desk").set_input_files([*sorted((folder / "raw").iterdir()), folder / "origin.quakeml"])
    page.locator("#desk").evaluate("""desk => {
        const dataTransfer = new DataTransfer();
        for (const file of desk.files) dataTransfer.items.add(file);
        desk.remove();
        dispatchEvent(new DragEvent("drop", {dataTransfer}));
    }""")
    expect(shown.get_by_label("Chosen files")).to_contain_text("105 files")
    press(shown, "Correct")
    stations(shown).first.wait_for()
    assert stations(shown).count() == shown.locator(".map .station").count() == 103
    assert shown.locator(".map .coast").count() > 0
    assert column(shown, "distance") == sorted(column(shown, "distance"))
    assert not any("/series" in url for url in asked)
    expect(shown.get_by_text("Doubtful metadata")).to_have_count(1)

    press(shown, "PGA, m/s²")
    peaks = column(shown, "pga")
    assert peaks == sorted(peaks, reverse=True)
    strongest = stations(shown).first.get_by_role("button").inner_text()
    press(shown, strongest)
    opened = shown.get_by_label("Open station")
    expect(opened.get_by_role("img", name="velocity")).to_have_count(3)
    assert sum("/series" in url for url in asked) == 1
    channels = opened.locator(".review b").all_inner_texts()
    own = [figure(cell) for cell in row(opened, "(PGA)").all()[:3]]
    channel = channels[own.index(peaks[0])]
    reject(shown, channel, "Loose bolt")

    components = ElementTree.fromstring(member(download(shown, "shakemap"), "_dat.xml")).findall("station/comp")
    by_name = {each.get("originalname"): each.find("acc") for each in components}
    assert len({name[:-1] for name in by_name}) == 103
    assert float(by_name[channel].get("value")) == pytest.approx(100 * peaks[0] / 9.80665, rel=0.01)
    assert "M" in by_name[channel].get("flag")
    assert all(name.startswith(channel[:-1]) for name, peak in by_name.items() if "M" in peak.get("flag"))


def test_the_simulated_earthquake_by_keyboard(page, roomy):
    shown = view(page)
    press(shown, "Run a simulated earthquake")
    stations(shown).first.wait_for()
    assert stations(shown).count() == 20
    assert shown.locator(".map .rupture").count() == shown.locator(".map .epicentre").count() == 1
    assert shown.locator(".map > .arrow").count() > 0

    # The map's own scale bar, laid from the star to each station, gives the geodesic's length.
    (job,) = roomy.http.get("/v1/jobs?limit=1").json()["jobs"]
    records = roomy.http.get(f"/v1/jobs/{job['id']}/records").json()["records"]
    place = "mark => [mark.transform.baseVal[0].matrix.e, mark.transform.baseVal[0].matrix.f]"
    for zoom in "3", "1":
        shown.get_by_role("combobox", name="Map of").select_option(zoom)
        star = shown.locator(".epicentre").evaluate(place)
        bar = shown.locator(".scale path").evaluate("bar => bar.getBBox().width")
        metres = 1000 * float(shown.locator(".scale text").text_content().split()[0]) / bar
        for record in records:
            drawn = math.dist(star, shown.locator(f".station[data-index='{record['index']}']").evaluate(place))
            assert metres * drawn == pytest.approx(record["distances"]["epicentral"], rel=0.02)

    second = stations(shown).nth(1).get_by_role("button").inner_text()
    stations(shown).first.get_by_role("button").focus()
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    expect(shown.get_by_label("Open station").get_by_role("heading", name=second, exact=True)).to_be_visible()
    channel = shown.locator(".review b").first.inner_text()
    reject(shown, channel, MARKUP)
    expect(shown.get_by_label("Open station").get_by_label("Flags")).to_contain_text(MARKUP)
    shown.get_by_role("combobox", name="List").select_option("rejected")
    assert stations(shown).get_by_role("button").all_inner_texts() == [second]
    flatfile = csv.reader(io.StringIO(member(download(shown, "flatfile"), "flatfile.csv").decode("utf-8-sig")))
    assert sum(MARKUP in line for line in flatfile) == 1

    press(shown, f"Undo the rejection of {channel}")
    expect(stations(shown)).to_have_count(0)
    shown.get_by_role("combobox", name="List").select_option("all")
    shown.get_by_label("Find").fill("outlier")
    stations(shown).click()
    expect(shown.get_by_label("Open station")).to_contain_text("far off the others")
    shown.get_by_label("Reason to reject All channels").fill("Wrong gain")
    page.keyboard.press("Enter")
    expect(shown.get_by_label("Rejected channels").get_by_role("listitem")).to_have_count(3)
    assert shown.locator(".map .outlier").count() == 0
    shown.get_by_label("Find").fill(second.lower())
    expect(stations(shown)).to_have_count(1)
    press(shown, "Close the station")
    expect(stations(shown).get_by_role("button")).to_be_focused()
    page.set_viewport_size({"width": 360, "height": 700})
    eventually(lambda: page.evaluate("document.documentElement.scrollWidth") == 360)
    decay = shown.get_by_role("img", name="PGA against distance")
    eventually(lambda: decay.evaluate("plot => plot.layout.width") < 360)
    assert 2 < decay.evaluate("plot => plot.layout.xaxis.range[1]") < 2.5  # the farthest station is near 100 km


def test_records_without_a_place_keep_their_review_when_corrected_again(page, roomy):
    def jobs():
        page.wait_for_timeout(50)
        return {job["id"] for job in roomy.http.get("/v1/jobs").json()["jobs"]} - before

    before = {job["id"] for job in roomy.http.get("/v1/jobs").json()["jobs"]}
    files = {"junk": b"junk"}
    for name, peak in ("A", 1), ("B", 3):
        each = trace(recorded(seconds=40, peak=peak))
        each.stats.station = name
        files[name] = saved(each)
    shown = view(page)
    choose(shown, files)
    shown.get_by_text("Options", exact=True).click()
    shown.get_by_label("Units of the samples").select_option("m/s2")
    press(shown, "Correct")
    expect(stations(shown)).to_have_count(2)
    assert column(shown, "pga") == pytest.approx([1, 3], rel=0.02)
    assert shown.locator(".map").count() == 0

    stations(shown).last.click()
    shown.get_by_label("Overlay the conventional filter").check()
    expect(shown.get_by_text("high-pass corners")).to_be_visible()
    assert shown.locator(".flags li").filter(has_text="junk").count() == 1
    peak = "plot => Math.max(...plot.data.find(trace => trace.name == 'conventional filter').y.map(Math.abs))"
    shown.locator(".opened .plot svg").first.wait_for()
    assert shown.get_by_role("img", name="velocity").evaluate(peak) == pytest.approx(3, rel=0.1)
    channel = shown.locator(".review b").inner_text()
    reject(shown, channel, "Dropped")

    earlier = jobs()
    press(shown, "Correct")
    eventually(lambda: not jobs() & earlier)
    expect(shown.get_by_label("Open station")).to_be_hidden()
    expect(shown.get_by_label("Rejected channels")).to_have_text(f"{channel}: Dropped")
    assert b"Dropped" in download(shown, "json").read_bytes()
    page.goto("/docs")
    eventually(lambda: not jobs())


def test_without_a_job_store_several_records_are_still_shown(page):
    page.route("**/page/config", lambda route: route.fulfill(json=route.fetch().json() | {"has_jobs": False}))
    shown, asked = view(page), []
    page.on("request", lambda sent: asked.append(sent.url))
    choose(shown, {"a.csv": table("a", 1), "b.csv": table("b", 3)})
    press(shown, "Correct")
    shown.get_by_label("Record (2 in all)").select_option(index=1)
    assert figure(row(shown, "(PGA)")) == pytest.approx(3, rel=0.02)
    assert not any("/jobs" in url for url in asked)


def test_a_review_is_stored_with_its_job_and_exports_honour_it(roomy):
    samples = saved(trace(recorded(seconds=40)))
    accepted = roomy.submit(samples, units="m/s2", series="false", raw="true")
    original, job, http = roomy.result(accepted).content, accepted.headers["location"], roomy.http
    direct = roomy.correct(samples, units="m/s2").json()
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
        assert b"Loose bolt" in member(io.BytesIO(http.get(f"{job}/exports/{name}").content), "result.json")
    assert http.get(f"{job}/exports/asdf").content.startswith(b"\x89HDF")
    assert http.get(f"{job}/result").content == original

    assert http.delete(f"{job}/review/0/0").json() == {"rejections": []}
    assert http.get(f"{job}/exports/json").json() == direct
    stored = roomy.log.parent / "store/jobs" / accepted.json()["id"] / "review.json"
    for content, status in ('{"format_version": 2}', 503), ('{"format_v', 410):
        stored.write_text(content)
        assert http.get(f"{job}/exports/json").status_code == status
        assert http.put(f"{job}/review/0/0", json={"reason": "a"}).status_code == status
        assert stored.read_text() == content
