"""Open reports in Chromium, with no network. MORULA names the program, and MORULA_SCREENSHOTS a folder for pictures."""

import csv
import os
import shutil
import statistics
import subprocess

import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright

NAME = "</script><b>"
CHROMIUM = os.environ.get("CHROMIUM") or shutil.which("chromium")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")


def morula(folder, *arguments):
    return subprocess.run([os.environ["MORULA"], *arguments], cwd=folder, check=True, stdout=subprocess.PIPE).stdout


@pytest.fixture
def visit(tmp_path, request):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        page, complaints = browser.new_context(offline=True, viewport={"width": 1100, "height": 900}).new_page(), []
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", complaints.append)
        page.on("request", lambda sent: sent.url.startswith(("file:", "data:")) or complaints.append(sent.url))

        def visit(report):
            # Alone, as a colleague gets it.
            page.goto((tmp_path / report).rename(tmp_path / "sent.html").as_uri())
            return page

        yield visit
        if folder := os.environ.get("MORULA_SCREENSHOTS"):
            page.screenshot(path=f"{folder}/{request.node.name}.png", full_page=True)
        assert not complaints


def changes_the_view(page, act):
    picture = "() => new Promise(requestAnimationFrame).then(() => document.getElementById('solid').toDataURL())"
    before = page.evaluate(picture)
    act()
    return page.evaluate(picture) != before


def drag(page):
    page.locator("#solid").hover()
    page.mouse.down()
    page.locator("#solid").hover(position={"x": 350, "y": 300})
    page.mouse.up()


def test_a_run_plays_turns_and_opens_and_its_names_stay_text(tmp_path, visit):
    scene = morula(tmp_path, "scenes", "sorting-internalization").decode()
    (tmp_path / "scene.toml").write_text(scene.replace('"blue"', f'"{NAME}"').replace(".blue", f'."{NAME}"'))
    frames = ["--steps", "100", "--set", "output.every=25"]
    morula(tmp_path, "run", "scene.toml", *frames, "--out", "out", "--backend", "cpu")
    page = visit("out/report.html")
    assert page.locator("b").count() == 0 and page.get_by_text(NAME, exact=True).count() == 2
    expect(page.get_by_text(f"free_share_{NAME}")).to_be_visible()

    last = page.locator("#still").get_attribute("src")
    expect(page.locator("#moment")).to_contain_text("step 100,")
    page.locator("#frame").fill("1")
    expect(page.locator("#moment")).to_contain_text("step 25,")
    assert page.locator("#still").get_attribute("src") != last
    page.click("#play")
    expect(page.locator("#moment")).not_to_contain_text("step 25,")
    page.click("#play")

    assert not changes_the_view(page, lambda: None)
    assert changes_the_view(page, lambda: drag(page))
    assert changes_the_view(page, page.get_by_label(NAME).uncheck)
    page.get_by_label(NAME).check()
    assert changes_the_view(page, lambda: page.locator("#cut").fill("0.45"))


def test_points_are_balls_and_the_animation_has_every_frame(tmp_path, visit):
    morula(tmp_path, "run", "centers-spheroid", "--out", "out", "--set", "output={interval=1,formats=['gif']}")
    assert Image.open(tmp_path / "out/animation.gif").n_frames == len(list(tmp_path.glob("out/images/*"))) == 7
    page = visit("out/report.html")
    assert changes_the_view(page, lambda: page.locator("#cut").fill("0.5"))


def test_a_sweep_shows_the_means_of_its_table(tmp_path, visit):
    axes = "--vary alignment.count=2,6 --vary population.cells.noise=0.2..0.8:3 --replicates 3"
    morula(tmp_path, *f"sweep flock-nearest {axes} --steps 60 --set population.cells.count=200 --out out".split())
    with open(tmp_path / "out/sweep.csv") as table:
        orders = [float(row["polar_order"]) for row in csv.DictReader(table)]
    page = visit("out/report.html")

    def shown():
        return [float(part) for cell in page.locator("#diagram td").all_inner_texts() for part in cell.split("±")]

    figures = [figure(orders[at : at + 3]) for at in range(0, 18, 3) for figure in [statistics.mean, statistics.stdev]]
    assert shown()[::2] == pytest.approx(figures[::2], rel=0.006)
    assert shown()[1::2] == pytest.approx(figures[1::2], rel=0.06)
    assert page.locator("#pictures img").count() == page.locator("#means circle").count() == 6
    page.select_option("#Across", "alignment.count")
    assert shown()[2] == pytest.approx(figures[6], rel=0.006)
    page.select_option("#Measure", "neighbors")
    assert shown()[::2] == [2, 6] * 3
