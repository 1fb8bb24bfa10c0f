"""The HTML report, in a real browser."""

import base64
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import chromium
import numpy as np
import pytest
from kit import column, unavailable
from servers import require

ActionChains = pytest.importorskip("selenium.webdriver").ActionChains
Keys = pytest.importorskip("selenium.webdriver").Keys
_ui = pytest.importorskip("selenium.webdriver.support.ui")
Select, WebDriverWait = _ui.Select, _ui.WebDriverWait

NOTE = '<script>document.title = "run"</script><img src="elsewhere.png"> & ' + "long" * 40


@pytest.fixture
def browser():
    if not chromium.is_installed():
        unavailable("needs chromium and chromedriver")
    with chromium.started() as opened:
        yield opened


def until(browser, script):
    return WebDriverWait(browser, 60, 0.05).until(
        lambda _: browser.execute_script(f"return {script}")
    )


def visit(browser, path):
    """Open a report, and return its charts by the first word of their titles."""
    browser.get(Path(path).resolve().as_uri())
    until(browser, "document.body.classList.contains('drawn')")
    assert [each for each in browser.get_log("browser") if each["level"] == "SEVERE"] == []
    figures = [each for each in browser.find_elements("tag name", "figure")[::-1] if each.text]
    return {
        re.match(r"\w+", each.text)[0]: each.find_element("class name", "chart") for each in figures
    }


def area_of(browser, chart):
    browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", chart)
    return chart.find_element("class name", "nsewdrag")


def reading(browser, chart, offset):
    """The frequency and the values that the cursor shows, this many pixels right of the middle."""
    area = area_of(browser, chart)
    ActionChains(browser).move_to_element_with_offset(area, offset - 2, 0).pause(
        0.2
    ).move_by_offset(2, 0).pause(0.2).perform()
    WebDriverWait(browser, 20, 0.05).until(
        lambda _: chart.find_elements("css selector", ".hoverlayer text")
    )
    hz, *rows = (
        each.text.replace("\u2212", "-")
        for each in chart.find_elements("css selector", ".hoverlayer text")
    )
    pairs = (re.fullmatch(r"(?:(.*) : )?(-?[\d.e-]+).*", row).groups() for row in rows)
    assert hz.endswith(" Hz")
    return float(hz.removesuffix(" Hz")), {name: float(value) for name, value in pairs}


def in_table(folder, name, hz):
    return column(folder, name)[abs(np.log(column(folder, "frequency_hz") / hz)).argmin()]


def test_pointing_reads_the_table_s_values_in_either_unit(cli, woofer, browser):
    cli("report woofer --plots harmonics,distortion -o report.html")
    charts = visit(browser, "report.html")
    hz, values = reading(browser, charts["Fundamental"], -260)
    assert 50 < hz < 200
    for order in range(1, 6):
        assert values[f"H{order}"] == pytest.approx(
            in_table("woofer", f"h{order}_db", hz), abs=0.006
        )
    Select(browser.find_element("id", "unit")).select_by_visible_text("Percent")
    hz, values = reading(browser, charts["Distortion"], -100)
    assert values["THD"] == pytest.approx(in_table("woofer", "thd_percent", hz), rel=1e-3)


def test_a_harmonic_is_solid_only_above_its_noise(cli, woofer, browser):
    cli("report woofer --plots harmonics -o report.html")
    (chart,) = visit(browser, "report.html").values()
    traces = browser.execute_script("return arguments[0].data", chart)
    whole, solid = (np.array(each["y"], float) for each in traces if each["name"] == "H5")
    assert 0 < np.isfinite(solid).sum() < np.isfinite(whole).sum() / 2
    assert np.nanmedian(solid) > np.nanmedian(whole) + 10


def test_zooming_hiding_and_smoothing(cli, woofer, browser):
    cli("measure --device sim:room --duration 1 -o room")
    cli("report woofer room --plots magnitude,phase,impulse -o report.html")
    charts = visit(browser, "report.html")

    def ranges():
        return [
            browser.execute_script("return arguments[0].layout.xaxis.range", charts[name])
            for name in ("Magnitude", "Phase", "Impulse")
        ]

    before, area = ranges(), area_of(browser, charts["Magnitude"])
    ActionChains(browser).move_to_element(area).click_and_hold().move_by_offset(
        50, 0
    ).move_by_offset(50, 0).release().pause(0.5).perform()
    magnitude, phase, impulse = ranges()
    assert magnitude == phase and np.ptp(magnitude) < np.ptp(before[0]) / 3 and impulse == before[2]

    entry = charts["Magnitude"].find_element("class name", "legendtoggle")
    ActionChains(browser).click(entry).perform()
    until(browser, "document.querySelector('.chart').data[0].visible == 'legendonly'")
    hz, smoothed = reading(browser, charts["Magnitude"], 30)
    Select(browser.find_element("id", "smoothing")).select_by_visible_text("None")
    _, plain = reading(browser, charts["Magnitude"], 30)
    assert list(plain) == ["room"] and plain != smoothed and ranges()[0] == magnitude
    assert plain["room"] == pytest.approx(in_table("room", "h1_db", hz), abs=0.006)
    browser.find_element("id", "reset").click()
    assert ranges() == before


def test_the_report_on_a_phone_a_desktop_and_paper(cli, browser):
    texts = f"--note {shlex.quote(NOTE)} --tag '<b>=</dd>'"
    cli(f"measure --device sim --duration 2 --sim-fault click {texts} --report -o '<i>&'")
    charts = visit(browser, "<i>&/report.html")
    assert Path("<i>&/report.html").stat().st_size < 8 * 2**20
    text = browser.execute_script("return document.body.innerText")
    assert text.startswith("WARN <i>&") and browser.title == "<i>&"
    assert (
        text.index(NOTE)
        < text.index("click or knock")
        < text.index("Magnitude")
        < text.index("Settings")
    )
    assert "glitch" in charts["Magnitude"].text
    assert (
        browser.execute_script("return document.querySelectorAll('i, img, [href^=http]').length")
        == 0
    )
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    for width, n_columns in ((375, 1), (1280, 2)):
        metrics = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": width < 500}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        until(
            browser,
            "[...document.querySelectorAll('.chart')].filter(c => c.data).every(c => "
            "Math.abs(c.querySelector('svg').clientWidth - c.clientWidth) < 2 && c.clientWidth > "
            "320)",
        )
        assert len({chart.rect["x"] for chart in charts.values()}) == n_columns
        assert browser.execute_script("return document.documentElement.scrollWidth") <= width
    printed = base64.b64decode(browser.print_page())
    assert 2 <= printed.count(b"/Type /Page\n") <= 4


def test_a_name_stays_text_in_a_legend(cli, woofer, browser):
    name = "<b>x<a href='y'>%{x}<!--<script>"
    shutil.copytree("woofer", name)
    cli(f"report woofer {shlex.quote(name)} --plots magnitude -o report.html")
    (chart,) = visit(browser, "report.html").values()
    assert name in chart.text and not chart.find_elements("css selector", ".legend a")


def test_the_keyboard_reaches_each_legend_in_one_stop_and_hides_a_curve(cli, woofer, browser):
    cli("report woofer --plots harmonics,distortion -o report.html")
    visit(browser, "report.html")
    stops = []
    while not stops or stops[-1] != "summary":
        ActionChains(browser).send_keys(Keys.TAB).perform()
        stops.append(browser.switch_to.active_element.tag_name)
        if stops[-1] == "g" and stops.count("g") == 1:
            ActionChains(browser).send_keys(Keys.RIGHT, Keys.ENTER).pause(0.5).perform()
        assert len(stops) < 8
    assert stops == ["select", "select", "button", "g", "g", "summary"]
    hidden = (
        "document.querySelector('.chart').data.filter(t => t.visible !== true).map(t => t.name)"
    )
    assert set(browser.execute_script(f"return {hidden}")) == {"H2"}


def test_a_dark_page_prints_light_with_its_date_and_tags(cli, browser):
    require("pdftotext")
    cli("measure --device sim --duration 1 --tag serial=SN4711 --report -o unit")
    dark = {"features": [{"name": "prefers-color-scheme", "value": "dark"}]}
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", dark)
    visit(browser, "unit/report.html")
    colours = (
        "[getComputedStyle(document.body).backgroundColor, "
        "document.querySelector('.chart').layout.plot_bgcolor]"
    )
    assert [each.replace(" ", "") for each in browser.execute_script(f"return {colours}")] == [
        "rgb(30,30,30)"
    ] * 2
    Path("page.pdf").write_bytes(base64.b64decode(browser.print_page()))
    text = subprocess.check_output(["pdftotext", "page.pdf", "-"], text=True)
    assert "SN4711" in text and re.search(r"Date: \d{4}-", text)
    browser.execute_script("dispatchEvent(new Event('beforeprint'))")
    until(browser, f"{colours}[1] == '#ffffff'")


def test_a_limit_is_read_between_its_corners_and_smoothing_keeps_the_zoom(cli, woofer, browser):
    Path("limits.toml").write_text("[response]\nupper_db = [[20, 0], [20000, -6]]\n")
    cli("report woofer --limits limits.toml --plots magnitude -o report.html")
    (chart,) = visit(browser, "report.html").values()
    hz, values = reading(browser, chart, 30)
    assert values["Limit"] == pytest.approx(-2 * np.log10(hz / 20), abs=0.02)
    ActionChains(browser).click_and_hold().move_by_offset(0, 40).move_by_offset(
        0, 40
    ).release().pause(0.5).perform()
    zoomed = browser.execute_script("return arguments[0].layout.yaxis.range", chart)
    Select(browser.find_element("id", "smoothing")).select_by_visible_text("1 octave")
    until(browser, "document.querySelector('figcaption').textContent.includes('octave')")
    assert browser.execute_script("return arguments[0].layout.yaxis.range", chart) == zoomed
    assert np.ptp(zoomed) < 25
