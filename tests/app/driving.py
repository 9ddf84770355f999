"""Starting ``geoprawn serve``, and using its page in headless Chromium."""

import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
MARKUP = "<img src=x onerror='window.hacked=1'>"
# A shell's background jobs inherit ignoring Ctrl+C.
_PROGRAM = "from signal import *; signal(SIGINT, default_int_handler); import geoprawn.cli; geoprawn.cli.main()"
_ON_SCREEN = """async ([lon, lat]) => {
    const { leaflet } = (await import("/static/page.js")).map
    leaflet.getContainer().scrollIntoView({ block: "nearest" })
    await new Promise((drawn) => requestAnimationFrame(() => requestAnimationFrame(drawn)))
    const box = leaflet.getContainer().getBoundingClientRect(), { x, y } = leaflet.latLngToContainerPoint([lat, lon])
    return [box.left + x, box.top + y + leaflet.getContainer().clientTop]
}"""
_ON_MAP = """async () => (await import("/static/page.js")).drawing.areas.map(
    ({ rings }) => rings[0].map(({ lng, lat }) => [lng, lat]))"""
# Playwright's own waiting looks only twice a second, and so would miss a first look and blur a time.
_SHOWN = """(selector) => new Promise((seen, failed) => {
    const look = () => document.querySelector(selector) && seen(document.querySelector(selector).textContent)
    new MutationObserver(look).observe(document.body, { childList: true, subtree: true })
    setTimeout(() => failed(new Error(`${selector} never showed`)), 300000)
    look()
})"""
# Text and controls that lie on each other, leave the window's width, or are cut short in their own box.
_MISPLACED = """() => {
    const parts = "h1, h2, p, li, button, input, select, summary, a, td b, td small, .leaflet-control"
    const seen = [...document.querySelectorAll(`${parts}, #legend > span, .leaflet-labels-pane span`)].filter(
        (part) => part.checkVisibility({ visibilityProperty: true }) && part.offsetWidth)
    const area = (part) => part.closest("header, main, aside, section#candidates"), faults = []
    const box = (part) => part.getBoundingClientRect(), name = (part) => part.outerHTML.slice(0, 80)
    seen.forEach((one, index) => {
        const a = box(one), cut = !one.matches("input, select") && one.clientWidth
            && (one.scrollWidth > one.clientWidth + 1 || one.scrollHeight > one.clientHeight + 3)
        if (cut || a.left < box(area(one)).left - 1 || a.right > box(area(one)).right + 1) faults.push(name(one))
        for (const other of seen.slice(index + 1).filter((other) => area(other) == area(one) && !one.contains(other))) {
            const b = box(other)
            const shared = [Math.min(a.right, b.right) - Math.max(a.left, b.left),
                            Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top)]
            if (Math.min(...shared) > 1) faults.push(`${name(one)} on ${name(other)}`)
        }
    })
    return document.documentElement.scrollWidth > innerWidth ? [...faults, "the page"] : faults
}"""


@contextmanager
def serving(study, out, *flags):
    """The address of a server, which must stop cleanly on Ctrl+C."""
    command = [sys.executable, "-c", _PROGRAM, "serve", str(study), "--port", "0", "--no-browser", "--out", str(out)]
    with subprocess.Popen([*command, *flags], stdout=subprocess.PIPE, text=True) as server:
        try:
            yield next(match[0] for line in server.stdout if (match := re.search(r"http://127\.0\.0\.1:\d+/", line)))
            server.send_signal(signal.SIGINT)
            assert server.wait(60) == 0
        finally:
            server.kill()


@contextmanager
def offline_browser():
    """A browser that cannot reach past this computer."""
    with sync_playwright() as playwright:
        offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=[offline])
        yield browser
        browser.close()


def new_tab(browser):
    page = browser.new_page(viewport={"width": 1280, "height": 800})
    page.set_default_timeout(180_000)
    return page


def visit(page, address):
    page.goto(address)
    page.get_by_text("Click the corners").wait_for()


def press(within, name):
    within.get_by_role("button", name=name, exact=True).click()


def click(page, *corners, **options):
    for corner in corners:
        page.mouse.click(*page.evaluate(_ON_SCREEN, corner), **options)


def draw(page, corners):
    """Click each corner, and double-click the last."""
    click(page, *corners[:-1])
    page.mouse.dblclick(*page.evaluate(_ON_SCREEN, corners[-1]))


def drag(page, start, end):
    page.mouse.move(*page.evaluate(_ON_SCREEN, start))
    page.mouse.down()
    page.mouse.move(*page.evaluate(_ON_SCREEN, end), steps=3)
    page.mouse.up()


def paste(page, text):
    if not page.get_by_label("Coordinates").is_visible():
        page.get_by_text("Paste coordinates").click()
    page.get_by_label("Coordinates").fill(text)
    press(page, "Put on the map")
    page.locator("#status p").first.wait_for()


def on_map(page):
    """The outer corners of each area of the drawing."""
    return page.evaluate(_ON_MAP)


def evaluate(page, name=""):
    """The answer for the drawing."""
    page.get_by_label("Name", exact=True).fill(name)
    press(page, "Evaluate")
    return answer(page)


def answer(page):
    """The answer, as soon as it shows."""
    page.evaluate(_SHOWN, ".answer, .error")
    said = page.locator(".answer, .error").first
    assert said.get_attribute("class") == "answer", said.inner_text()
    return said.inner_text()


def first_look(page):
    """Press Evaluate, and watch for the rough effect, which the answer soon replaces."""
    return page.evaluate(f"""() => {{
        document.getElementById("evaluate").click()
        return ({_SHOWN})(".first-look, .answer, .error")
    }}""")


def misplaced(page, width):
    """What overlaps or is clipped in a window of this width."""
    page.set_viewport_size({"width": width, "height": 800})
    page.evaluate(_ON_SCREEN, (0, 0))  # which waits for the map to be drawn again
    return page.evaluate(_MISPLACED)
