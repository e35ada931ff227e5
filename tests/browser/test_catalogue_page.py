import io
import math
import zipfile

import obspy
import pytest
from playwright.sync_api import expect

from browsing import MARKUP, choose, chromium, download, press, view, watched_page
from kalmotion import examples
from serving import eventually, running_service
from shakemap_reader import read_stations, shakemap_python

EVENTS = "/v1/catalogue/events"
CLIPPED, OUTLIER = "XX.S03..HN", "XX.S13..HN"


@pytest.fixture(scope="module")
def files():
    return {file.name: file.content for file in examples.build("event").inputs}


@pytest.fixture
def kept(tmp_path):
    with running_service(tmp_path) as running:
        yield running


@pytest.fixture
def page(kept):
    with chromium() as browser, watched_page(browser, str(kept.http.base_url)) as watched:
        yield watched


def waveforms(files, stations, gain=1):
    part = io.BytesIO()
    stream = obspy.read(io.BytesIO(files["XX.mseed"])).select(station=stations)
    for trace in stream:
        trace.data *= gain
    stream.write(part, "MSEED")
    return {"XX.mseed": part.getvalue()}


def add(kept, files, **fields):
    answer = kept.http.post(EVENTS, data=fields, files=[("files", each) for each in files.items()])
    return answer.raise_for_status().json()


def expect_open(shown, sensor):
    expect(shown.get_by_label("Open station").get_by_role("heading", name=sensor, exact=True)).to_be_visible()


def test_an_earthquake_is_listed_reviewed_signed_off_and_read_by_shakemap(page, kept, files, tmp_path):
    name = add(kept, files)["id"]
    page.goto("/")
    shown = page.locator("section:not([hidden])")
    listed = shown.get_by_role("region", name="Earthquakes")
    expect(listed.get_by_role("cell")).to_contain_text(["not signed off", "18", "1", "1"])
    listed.get_by_role("link").click()
    press(shown, OUTLIER)
    expect_open(shown, OUTLIER)
    page.keyboard.press("r")
    page.keyboard.type(MARKUP)
    page.keyboard.press("Enter")
    expect(shown.get_by_text("keeps a name with each decision")).to_be_visible()
    shown.get_by_label("Your name").fill(f"night {MARKUP}")
    press(shown, "Reject All channels")
    expect(shown.get_by_label("Rejected channels").get_by_role("listitem")).to_have_count(3)

    page.reload()
    expect_open(shown, OUTLIER)
    expect(shown.locator(".review")).to_contain_text(f"Rejected by night {MARKUP}: {MARKUP}")
    page.go_back()
    expect(shown.get_by_label("Open station")).to_be_hidden()
    visited = set()
    for _ in range(2):
        page.keyboard.press("n")
        visited.add(page.evaluate("location.hash").split("/")[-1])
    assert visited == {CLIPPED, OUTLIER}

    press(shown, CLIPPED)
    shown.get_by_label(f"Reason to reject or accept {CLIPPED}Z").fill("Not sent yet")
    shown.get_by_label("Reason to reject or accept All channels").fill("Barely clipped")
    press(shown, "Accept All channels")
    expect(shown.get_by_label("Open station").locator(".verdict")).to_contain_text("Good.")
    expect(shown.get_by_label(f"Reason to reject or accept {CLIPPED}Z")).to_have_value("Not sent yet")
    press(shown, "Undo the acceptance of All channels")
    expect(shown.get_by_label("Open station").locator(".verdict")).to_contain_text("Unusable.")

    ruling = {"decision": "reject", "reason": "Loose bolt", "reviewer": "day"}
    kept.http.put(f"{EVENTS}/{name}/review/XX.S05..HN", json=ruling).raise_for_status()
    press(shown, "Sign off")
    expect(shown.get_by_text("changed while you looked")).to_contain_text("XX.S05..HN rejected: Loose bolt (day)")
    assert kept.http.get(f"{EVENTS}/{name}").json()["status"] == "automatic"
    press(shown, "Sign off")
    expect(shown.get_by_role("region", name="History").locator("tbody tr").first).to_contain_text("signed off")
    zipfile.ZipFile(download(shown, "shakemap")).extractall(tmp_path / "download")
    records = kept.http.get(f"{EVENTS}/{name}").json()["records"]
    shown.get_by_role("link", name="Earthquakes", exact=True).click()
    expect(listed.locator(".chip")).to_have_text("signed off")

    found = read_stations(shakemap_python(), *(tmp_path / "download").rglob("*_dat.xml"))
    assert {code for code, peaks in found.items() if math.isnan(peaks["PGA"])} == {"XX.S03", "XX.S05", "XX.S13"}
    (sound,) = (record for record in records if record["id"] == "XX.S07..HN")
    peak = max(channel["measures"]["pga"] for channel in sound["channels"] if channel["id"][-1] != "Z")
    assert 9.80665 * math.exp(found["XX.S07"]["PGA"]) == pytest.approx(peak, rel=0.01)


def test_dropped_files_are_kept_with_their_review_and_a_station_is_edited(page, kept, files):
    shown = view(page)
    choose(shown, files | waveforms(files, "S0[56]"))
    press(shown, "Correct")
    press(shown, "XX.S05..HN")
    for letter in "EN":
        shown.get_by_label(f"Reason to reject XX.S05..HN{letter}").fill("Loose")
        press(shown, f"Reject XX.S05..HN{letter}")
        expect(shown.get_by_label(f"Undo the rejection of XX.S05..HN{letter}")).to_be_visible()
    expect(shown.locator("tr[aria-current] td.pga")).to_have_text("\N{EN DASH}")
    shown.get_by_label("Keep the permanent offset").check()
    expect(shown.get_by_text("The bar at the end")).to_be_visible()
    expect(shown.get_by_label("Open station").get_by_label("Flags")).to_contain_text("Loose")
    press(shown, "Keep in the catalogue")
    shown.get_by_label("Your name").fill("day")
    press(shown, "Keep in the catalogue")
    press(shown, "Sign off")
    expect(shown.get_by_role("button", name="Open again")).to_be_visible()
    expect(shown.get_by_label("Rejected channels").get_by_role("listitem")).to_have_count(2)

    (summary,) = kept.http.get(EVENTS).json()["events"]
    add(kept, waveforms(files, "S07"), event_id=summary["id"])
    page.reload()
    expect(shown.get_by_role("row").filter(has_text="New since the sign-off")).to_contain_text(["XX.S07..HN"])
    press(shown, "XX.S05..HN")
    press(shown, "Undo all")
    expect(shown.get_by_label("Rejected channels")).to_have_count(0)

    shown.get_by_role("link", name="XX.S05 in other earthquakes").click()
    shown.get_by_label("Vs30, m/s").fill("430")
    shown.get_by_label("Housing").select_option("structure")
    press(shown, "Add an exclusion")
    shown.get_by_label("From, UTC").fill("1990-01-01T00:00")
    shown.get_by_label("Reason", exact=True).fill(MARKUP)
    press(shown, "Save")
    expect(shown.get_by_text("Saved.")).to_be_visible()
    stated = kept.http.get("/v1/catalogue/stations/XX.S05").json()
    assert (stated["vs30"], stated["housing"], stated["exclusions"][0]["reason"]) == (430, "structure", MARKUP)
    eventually(lambda: kept.http.get(EVENTS).json()["events"][0]["verdicts"]["unusable"])
    shown.get_by_role("link", name=summary["id"]).click()
    expect(shown.locator(".review")).to_contain_text(f"Excluded at the station: {MARKUP}")


def test_a_lone_record_is_kept_and_a_ruling_on_other_data_is_marked(page, kept, files):
    shown = view(page)
    choose(shown, {"XX.xml": files["XX.xml"]})
    choose(shown, files | waveforms(files, "S05"))
    press(shown, "Keep both")
    expect(shown.get_by_label("Chosen files")).to_contain_text("earlier-XX.xml")
    press(shown, "Keep in the catalogue")
    press(shown, "XX.S05..HN")
    shown.get_by_label("Your name").fill("day")
    shown.get_by_label("Reason to reject or accept All channels").fill("Half the gain")
    press(shown, "Reject All channels")
    expect(shown.get_by_label("Rejected channels").get_by_role("listitem")).to_have_count(3)

    add(kept, files | waveforms(files, "S05", gain=2))
    page.reload()
    expect(shown.locator(".review")).to_contain_text("The data have changed since")
    expect(shown.get_by_role("table", name="Stations")).to_contain_text("Data changed after its ruling")


def test_the_example_sequence_shows_its_faulty_station_and_a_retraction_leaves_the_flatfile(page):
    page.goto("/#earthquakes")
    shown = page.locator("section:not([hidden])")
    press(shown, "Load an example sequence")
    links = shown.get_by_role("region", name="Earthquakes").get_by_role("link")
    expect(links).to_have_count(4, timeout=120_000)
    page.goto("/#stations/XX.S25")
    expect(shown).to_contain_text("times stronger than its neighbours")
    page.goto("/#earthquakes")
    links.first.click()
    shown.get_by_label("Your name").fill("night shift")
    shown.get_by_text("Retract…").click()
    press(shown, "Retract this earthquake")
    expect(shown.get_by_role("button", name="Open again")).to_be_visible()
    page.go_back()
    with page.expect_download() as started:
        press(shown, "Download the flatfile")
    assert len(started.value.path().read_text().splitlines()) == 1 + 3 * 10
    shown.get_by_label("Status").select_option("retracted")
    expect(links).to_have_count(1)
