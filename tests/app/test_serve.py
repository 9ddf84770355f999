"""The page in a browser, and the server's guards."""

import http.client
import json
import os
import re
import socket
from urllib.parse import urlsplit

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from playwright.sync_api import expect

import geoprawn as gp
from tests.app import driving
from tests.app.driving import MARKUP, press
from tests.test_released import RELEASED

CORNERS = [(150.3, -19.6), (150.9, -19.55), (150.8, -19.9), (150.35, -19.85)]
PIXEL = 0.005  # degrees, generously
# It reaches south of the regions, so its area is more than its area in them.
NOTICE = """The waters bounded by a line commencing at 19°45'S 151°00'E, then east to 19°45'S 151°24'E,
then south to 20°03'S 151°24'E, then west to 20°03'S 151°00'E, then north to the point of commencement."""
NOTICE_BOX = shapely.box(151, -20.05, 151.4, -19.75)


@pytest.fixture(scope="module")
def address(served_study):
    with driving.serving(served_study, served_study.parent / "kept") as found:
        yield found


@pytest.fixture(scope="module")
def browser():
    if driving.CHROMIUM is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("Chromium is not installed")
    with driving.offline_browser() as opened:
        yield opened


@pytest.fixture
def page(browser, address):
    tab, requests, errors = driving.new_tab(browser), [], []
    tab.on("request", lambda request: requests.append(request.url))
    tab.on("pageerror", errors.append)
    driving.visit(tab, address)
    yield tab
    assert not errors
    assert not tab.locator("img[src=x]").count()
    assert all(url.startswith((address, "data:", "blob:")) for url in requests)
    tab.close()
    for candidate in json.load(fetch(address, "/candidates"))["candidates"]:
        assert status(address, f"/candidates/{candidate['key']}", "DELETE") == 200


def fetch(address, path="/", method="GET", **headers):
    connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=180)
    connection.request(method, path, headers={name.replace("_", "-"): value for name, value in headers.items()})
    return connection.getresponse()


def status(*request, **headers):
    return fetch(*request, **headers).status


def frame(*shapes):
    return gpd.GeoDataFrame(geometry=list(shapes), crs=4326)


def assert_says(text, results):
    """The effects with their limits, in order, and the area."""
    effects = results.tables["effects"].query("metric in ['spawners', 'catch']")
    numbers = effects[["change", "lower", "upper"]].to_numpy().ravel()
    assert re.findall(r"[−+]?[\d.]+%(?! interval)", text)[:6] == [
        f"{number:+.1%}".replace("-", "−").replace("+0.0%", "0.0%").replace("−0.0%", "0.0%") for number in numbers
    ]
    assert f"{results.tables['overlap']['area_km2'].item():,.0f}" in text


def row(page, index):
    return page.locator("#candidates tbody tr").nth(index)


def download(page, link):
    with page.expect_download() as waiting:
        link.click()
    return waiting.value.path().read_text()


def test_a_drawn_and_a_pasted_closure_are_compared_with_the_numbers_of_evaluate(page, address, served_study, tmp_path):
    driving.draw(page, CORNERS)
    np.testing.assert_allclose(driving.on_map(page), [CORNERS], atol=PIXEL)
    driving.drag(page, CORNERS[1], (151.2, -19.6))
    driving.drag(page, np.mean(CORNERS[2:], axis=0).tolist(), (150.6, -19.98))
    driving.click(page, CORNERS[0], button="right")
    (corners,) = driving.on_map(page)
    np.testing.assert_allclose(corners, [(151.2, -19.6), CORNERS[2], (150.6, -19.98), CORNERS[3]], atol=PIXEL)
    page.get_by_label("Mar").uncheck()
    page.get_by_text("Effort, years and compliance").click()
    page.get_by_label("Trigger effort").fill("2000")
    answer = driving.evaluate(page, "first")
    first = gp.evaluate(served_study, frame(shapely.Polygon(corners)), months="4-2", trigger_effort=2000)
    assert_says(answer, first)
    assert f"{first.tables['overlap']['fraction'].item():.1%}" in answer

    row(page, 0).get_by_label("Rename").fill(MARKUP)
    page.keyboard.press("Enter")
    page.locator("#answer").get_by_role("heading", name=MARKUP).wait_for()
    press(row(page, 0), "Make report")
    row(page, 0).get_by_text("Making the report").wait_for()

    driving.paste(page, NOTICE)
    assert shapely.Polygon(*driving.on_map(page)).equals(NOTICE_BOX)
    assert not page.locator(".answer").count()
    press(page, "all")
    page.get_by_label("Trigger effort").fill("")
    answer = driving.evaluate(page)
    second = gp.evaluate(served_study, frame(NOTICE_BOX))
    assert_says(answer, second)
    assert_says(row(page, 0).inner_text(), first)
    assert_says(row(page, 1).inner_text(), second)
    assert page.locator("path.candidate").count() == 2
    assert driving.misplaced(page, 400) == driving.misplaced(page, 1280) == []

    press(row(page, 0), "Open")
    assert driving.on_map(page) == [corners]
    assert page.get_by_label("Trigger effort").input_value() == "2000" and not page.get_by_label("Mar").is_checked()
    assert_says(answer := page.locator(".answer").inner_text(), first)
    (tmp_path / "saved.geojson").write_text(download(page, row(page, 0).get_by_role("link", name="polygon")))
    saved = gpd.read_file(tmp_path / "saved.geojson")
    assert saved.geometry.item().equals(shapely.Polygon(corners))
    assert saved["months"].item() == "1,2,4,5,6,7,8,9,10,11,12"
    report = download(page, link := row(page, 0).get_by_role("link", name="report"))
    assert re.search(r"[\d,]+ km²", answer)[0] in report and MARKUP not in report
    kept = pd.read_csv(served_study.parent / "kept" / "candidate-1" / "effects.csv")
    np.testing.assert_allclose(kept["change"], first.tables["effects"]["change"], atol=1e-9)
    key = link.get_attribute("href").split("/")[2]
    assert {status(address, route.replace("KEY", key)) for route in RELEASED["routes"]["get"]} == {200}

    press(row(page, 0), "Remove")
    expect(page.locator("path.candidate")).to_have_count(1)
    assert not page.locator(".answer").count()
    assert status(address, f"/candidates/{key}/report.html") == 404
    page.reload()
    assert_says(row(page, 0).inner_text(), second)


def test_an_unfinished_polygon_is_finished_or_refused_and_two_areas_are_one_closure(page, served_study):
    press(page, "Evaluate")
    page.get_by_text("There is no polygon yet").wait_for()
    driving.click(page, *CORNERS[:2])
    press(page, "Evaluate")
    page.get_by_text("needs at least three corners").wait_for()
    driving.click(page, CORNERS[3], CORNERS[2])
    press(page, "Evaluate")
    page.get_by_text("A polygon crosses itself").wait_for()

    press(page, "New closure")
    driving.click(page, (151.4, -19.6), (151.4, -19.9))
    page.keyboard.press("Escape")
    driving.click(page, *CORNERS[:3], (151.4, -19.9))
    page.keyboard.press("Backspace")
    driving.click(page, CORNERS[0])
    press(page, "Add an area")
    overlapping = [(150.7, -19.65), (151.3, -19.6), (151.3, -19.9)]
    driving.click(page, *overlapping)
    answer, areas = driving.evaluate(page), driving.on_map(page)
    np.testing.assert_allclose(areas, [CORNERS[:3], overlapping], atol=PIXEL)
    assert_says(answer, gp.evaluate(served_study, frame(*map(shapely.Polygon, areas))))
    assert page.locator("#candidates tbody tr").count() == 1

    driving.click(page, (151.2, -19.7))
    press(page, "Remove this area")
    assert driving.on_map(page) == areas[:1] and not page.locator(".answer").count()


def test_uploads_are_read_whole_or_refused_and_may_be_repeated(page, served_study, tmp_path):
    ring = shapely.box(150.2, -19.9, 151, -19.6).difference(shapely.box(150.4, -19.8, 150.7, -19.7))
    path = tmp_path / "<img src=x>.gpkg"
    frame(ring).assign(months="5-8").to_crs(32756).to_file(path, layer="ring")
    (tmp_path / "large.geojson").write_bytes(b" " * 9_000_000)
    (tmp_path / "broken.geojson").write_text('{"type": "Feat')

    def upload(name, said):
        page.get_by_label("Upload polygons").set_input_files(tmp_path / name)
        page.locator("#status").get_by_text(said).wait_for()

    upload("large.geojson", "is over 5 MB")
    upload("broken.geojson", "broken.geojson")
    upload(path.name, f"from {path.name}")
    as_read = driving.on_map(page)
    driving.drag(page, as_read[0][0], (150.1, -19.95))
    assert driving.on_map(page) != as_read and not page.get_by_label("Upload polygons").input_value()
    upload(path.name, f"from {path.name}")
    assert driving.on_map(page) == as_read

    rough, expected = driving.first_look(page), gp.evaluate(served_study, path)
    assert_says(page.locator(".answer").inner_text(), expected)
    assert row(page, 0).get_by_label("Rename").input_value() == path.stem
    assert not page.get_by_text("A first look").count()
    shown = [float(own.replace("−", "-")) / 100 for own in re.findall(r"([−+][\d.]+)%", rough)]
    effects = expected.tables["effects"].query("metric in ['spawners', 'catch']")[["change", "lower", "upper"]]
    assert rough.startswith("A first look")
    assert abs(effects - np.reshape(shown, (-1, 3))).max(axis=1).lt((effects["upper"] - effects["lower"]) / 4).all()


def test_other_hosts_and_origins_are_refused(address):
    port, script = urlsplit(address).port, "/static/leaflet/leaflet.js"
    assert status(address) == status(address, script, Host=f"localhost:{port}") == 200
    asked = [("GET", path) for path in ("/", script, "/backdrop", "/maps/0.png", "/candidates/a/closure.geojson")]
    for method, path in [*asked, ("POST", "/candidates"), ("POST", "/outlines"), ("DELETE", "/candidates/a")]:
        assert status(address, path, method, Host=f"elsewhere.invalid:{port}") == 403
        assert status(address, path, method, Origin="http://elsewhere.invalid") == 403
        assert status(address, path, method, Sec_Fetch_Site="cross-site", Sec_Fetch_Dest="iframe") == 403
    assert status(address, "/candidates/a/closure.geojson") == 404
    assert status(address, "/", "POST", Content_Length="20000") == 400
    assert status(address, "/outlines", "POST", Content_Length="5000001") == 400
    assert status(address, "/candidates", "POST") == 400


def test_a_port_in_use_is_named(cli, served_study):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "--port 0" in cli(f"serve {served_study} --port {taken.getsockname()[1]}", status=2)
