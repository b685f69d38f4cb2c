"""The console and /docs in real Chromium, against a real server."""

import json
import shutil
import subprocess

import pytest

import wearcast
from tests.support.browser import chromium, settled
from tests.support.server import serving
from tests.support.tools import ROOT
from wearcast.store.locations import bundled_models

pytestmark = pytest.mark.slow

UNIT = {"times": [0, 1, 2], "values": [0, 2.1, 4.5]}
PASTE = "time,value\n0,0\n1,2.1\n2,4.5"
MARKUP = "<img src=x onerror=document.title='$(id)'>"


@pytest.fixture(scope="module")
def live(varied_store):
    with serving(varied_store.location) as live:
        yield live


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    """Any script error, breach of the content security policy or request elsewhere fails a test."""
    faults = []
    page = browser.new_page()
    page.on("pageerror", faults.append)
    page.on("console", lambda note: "Security Policy" in note.text and faults.append(note.text))
    own = ("http://127.0.0.1:", "data:")
    page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
    yield page
    page.close()
    assert not faults


@pytest.fixture
def console(page, live):
    page.goto(live.url)
    choose(settled(page), "pump")
    return page


def choose(page, model):
    page.get_by_label("Model").select_option(model)
    settled(page)


def predict(page, text):
    page.get_by_role("textbox", name="Readings").fill(text)
    page.get_by_role("button", name="Predict").click()
    settled(page)


def rows(page, table):
    found = page.get_by_role("table", name=table).locator("tbody tr").all()
    return [row.locator("td").all_text_contents() for row in found]


def curl(page):
    return page.locator("pre").last.text_content()


def sent(page):
    return json.loads(curl(page).split("\n")[1])


def test_a_prediction_shows_the_services_numbers_with_charts_and_advice(console, live):
    console.get_by_label("Planned cost").fill("1")
    console.get_by_label("Failure cost").fill("10")
    predict(console, PASTE)
    body = {"unit": UNIT, "planned_cost": 1, "failure_cost": 10}
    advice = live.ask("/v1/models/pump/maintenance", body)[1]
    lives = live.ask("/v1/models/pump/predict", {"unit": UNIT})[1]["percentiles"]
    shown = [float(row[1]) for row in rows(console, "Percentiles")]
    assert shown == pytest.approx([row["remaining"] for row in lives], rel=5e-4)
    assert advice["replacement"]["message"] in console.inner_text("#unit")
    assert console.locator("canvas").count() == 2
    assert console.get_by_role("progressbar", name="constant").get_attribute("value") == "1"


@pytest.mark.parametrize(
    "text",
    [
        "0,0\n1,2.1\n2,4.5",
        "0 0\r\n1  2.1\r\n\r\n2 4.5\r\n",
        "Time;Value\n0;0\n1;2,1\n1,5;NA\n2;4,5\n;",
        "value\tTime (h)\n0\t0\n2.1\t1\n45e-1\t2",
        '"time","value"\n"0","0"\n1,"2.1"\n2, 4.5',
    ],
)
def test_the_usual_ways_of_writing_a_table_read_alike(console, text):
    predict(console, text)
    assert sent(console)["unit"] == UNIT


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,value\n0,0\n\n1,abc", "Line 4: the value “abc” is not a number"),
        ("time,value\n0,0\n1,2,1", "Line 3: it has 3 fields, not 2. Write decimals with a point"),
        ("0,0\n1,0x10", "“0x10” is not a number"),
        ("pump,time,value\nA,0,0", "The column “pump” is not known"),
        ("time;value\n0;0\n1,000;2", "could mark decimals or thousands"),
        ("time (days),value\n0,0", "is not in h, as the model is"),
        ("time,value\n-1,0", "The time -1 is negative"),
        ("4.5", "give a time and a value"),
    ],
)
def test_a_bad_paste_gets_a_remedy_and_no_old_numbers(console, text, message):
    predict(console, text)
    assert message in console.get_by_role("alert").inner_text()
    assert console.inner_text("#unit") == ""


def test_a_fleet_file_is_ranked_and_markup_in_an_id_stays_text(console, live, tmp_path):
    lines = ["unit,time,value", "007,2,1", f"{MARKUP},2,9", "bad,-2,1", '"a, b",2,5', "gone,2,11"]
    (tmp_path / "fleet.csv").write_text("\n".join(lines), encoding="utf-16")
    with console.expect_file_chooser() as chooser:
        console.get_by_role("button", name="Open a CSV").click()
    chooser.value.set_files(tmp_path / "fleet.csv")
    console.get_by_role("heading", name="5 units").wait_for()
    ranked = rows(console, "Units by risk")
    assert [row[1] for row in ranked] == ["bad", "gone", MARKUP, "a, b", "007"]
    assert "negative" in ranked[0][2]
    console.get_by_role("button", name=MARKUP).click()
    assert MARKUP in settled(console).locator("#unit h2").first.inner_text()
    assert (console.locator("main img").count(), console.title()) == (0, "wearcast")
    answer = json.loads(subprocess.check_output(["sh", "-c", curl(console)]))
    assert (answer["unit_id"], answer["age"]) == (MARKUP, 2)


def test_two_characteristics_get_a_path_and_a_threshold_each(console):
    choose(console, "valve")
    console.get_by_label("Threshold wear").fill("12")
    predict(console, "time,wear,pressure\n0,0,200\n2,4,170")
    assert sent(console)["thresholds"] == {"wear": 12}
    assert sent(console)["unit"]["characteristics"]["pressure"]["values"] == [200, 170]
    assert console.locator("canvas").count() == 3


def test_dates_are_answered_with_dates(console):
    predict(console, "in_service,date,value\n2024-03-01,2024-03-01 02:00,4.5")
    assert rows(console, "Percentiles")[1][3].startswith("2024-03-01 04:4")


def test_an_accelerated_model_takes_a_stress(console):
    choose(console, "lamp")
    console.get_by_label("Stress from now on").fill("60")
    predict(console, "")
    assert "A new unit is operating at age 0 h, at stress 60" in console.inner_text("#unit")
    assert "outside the tested range" in console.get_by_label("Warnings").inner_text()


def test_it_works_by_keyboard_at_phone_width(console):
    console.set_viewport_size({"width": 360, "height": 740})
    console.get_by_label("Model").focus()
    console.keyboard.press("Tab")
    console.keyboard.press("ControlOrMeta+A")
    console.keyboard.type("A,2,4.5\nB,2,3")
    for key in ("Tab", "Tab", "Tab", "Enter"):
        console.keyboard.press(key)
    settled(console).get_by_role("button", name="B", exact=True).press("Enter")
    assert sent(settled(console))["unit"]["id"] == "B"
    assert console.evaluate("document.activeElement.id") == "unit"
    assert console.evaluate("document.documentElement.scrollWidth") == 360


def test_it_asks_for_a_key_and_keeps_it_out_of_the_command(page, varied_store):
    with serving(varied_store.location, WEARCAST_API_KEYS="right-key") as live:
        page.goto(live.url)
        for key in ("wrong-key", "right-key"):
            assert "API key" in settled(page).get_by_role("alert").inner_text()
            page.keyboard.type(f"{key}\n")
            if key == "wrong-key":
                settled(page).get_by_label("API key").select_text()
        choose(settled(page), "pump")
        assert "$WEARCAST_API_KEY" in curl(page)
        assert "right-key" not in page.content()


def test_the_api_browser_runs_a_request_with_no_other_host(page, live):
    assert "default-src 'none'" in page.goto(f"{live.url}/docs").headers["content-security-policy"]
    page.get_by_text("Future values with a predictive band").click()
    page.get_by_placeholder("name").fill("pump")
    with page.expect_response("**/pump/forecast") as waited:
        page.get_by_role("button", name="Execute").click()
    assert waited.value.json()["unit_id"] == "A-17"


def test_ignored_readings_and_events_are_marked_on_the_path(console):
    rows = ["0,0,", "1,2,", "2,4,", "3,0,replaced", "4,2,", "5,900,", "6,6,"]
    predict(console, "\n".join(["time,value,event", *rows]))
    chart = console.get_by_role("img", name="replaced at 3")
    assert "Ignored" in chart.inner_text()
    assert "900 at time 5" in console.get_by_label("Warnings").inner_text()


def test_the_headline_is_the_interval_of_the_life_itself(console):
    predict(console, PASTE)
    headline = console.locator("dl.figures > div").first.inner_text()
    assert "Life left, 90% interval" in headline
    assert "2.13 to 3.48" in headline
    predict(console, f"{PASTE}\n3,0")
    assert "Not trusted" in console.locator("dl.figures > div").first.inner_text()


def test_a_run_to_failure_model_shows_its_indices_modes_and_sensors(page):
    with serving(bundled_models()) as live:
        page.goto(live.url)
        choose(settled(page), "pumps")
        answer = live.ask("/v1/models/pumps/predict", sent(page))[1]
    assert page.get_by_role("img", name="The health index and its forecast").is_visible()
    assert page.get_by_role("progressbar", name="1: vibration up, temperature up").is_visible()
    moved = [[each["sensor"], f"{each['value']:.3f}"] for each in answer["sensor_contributions"]]
    assert rows(page, "Sensors") == moved


def test_a_model_of_the_recent_readings_shows_the_sensors_that_raised_the_risk(page, tmp_path):
    shutil.copytree(ROOT / "tests/compatibility/format_4/recent-readings", tmp_path / "bursts")
    with serving(tmp_path) as live:
        page.goto(live.url)
        answer = live.ask("/v1/models/bursts/predict", sent(settled(page)))[1]
    assert page.get_by_role("heading", name="What raised the risk").is_visible()
    moved = [[each["sensor"], f"{each['value']:.3f}"] for each in answer["sensor_contributions"]]
    assert rows(page, "Sensors") == moved


def test_a_lifetime_model_asks_only_for_an_age(page):
    with serving(bundled_models()) as live:
        page.goto(live.url)
        choose(settled(page), "valves")
        body = sent(page)
    assert body["unit"] == {"age": float(page.get_by_label("Age (months)").input_value())}
    assert page.get_by_label("Readings").is_disabled()
    assert page.get_by_role("heading", name="Reliability and its parameter bounds").is_visible()


def test_two_stress_plans_are_compared_on_one_chart_with_covariates_and_sudden_failure(
    page, tmp_path
):
    parameters = {
        "drift": 1,
        "volatility": 0.3,
        "stress_exponent": 2,
        "life_factor.supplier=B": 0.5,
    }
    spec = {"model": "wiener", "threshold": 10, "parameters": parameters}
    spec["stress"] = {"link": "power", "reference": 1, "low": 0.5, "high": 2, "use": 1}
    spec["covariates"] = {"supplier": {"levels": {"A": 0.5, "B": 0.5}}}
    model = wearcast.define(spec | {"sudden": {"shape": 2, "scale": 15}}).publish(
        "m", store=tmp_path
    )
    with serving(tmp_path) as live:
        page.goto(live.url)
        settled(page).get_by_label("supplier, if not").fill("B")
        page.get_by_label("Stress plan").fill("1=1.5")
        page.get_by_role("textbox", name="Plan to compare").fill("0=0.5, 4=1")
        predict(page, "time,value,stress\n0,0,0.5\n2,1.1,0.5\n3,3,1")
    body, plan = sent(page), [{"from": 0, "stress": 0.5}, {"from": 4, "stress": 1}]
    assert (body["unit"]["stresses"], body["unit"]["covariates"]) == (
        [0.5, 0.5, 1],
        {"supplier": "B"},
    )
    assert body["stress_plan"] == [{"from": 1, "stress": 1.5}]
    life = model.predict(body["unit"], stress_plan=plan)["remaining_life"]
    assert page.get_by_text(
        f"the life left is {life['lower']:.3g} to {life['upper']:.3g}"
    ).is_visible()
    assert page.locator(".u-legend").get_by_text("Plan to compare").is_visible()
    assert page.get_by_text("Ends in a sudden failure").is_visible()
