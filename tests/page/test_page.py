import datetime
import itertools
import math
import os
import re
import shutil
from pathlib import Path

import attrs
import pytest

import subsetdp as sdp
from subsetdp._page.chart import MOST_BARS
from subsetdp._page.document import render
from subsetdp._page.figures import as_rows, number
from subsetdp._page.section import Section
from subsetdp._page.target import page_file
from subsetdp.authoring import Caveat, NoiseBar

COST = sdp.Budget(1, "1e-6")
MARKUP = [
    "<script>document.title = 'ran'</script>",
    '"><img src=x onerror="document.title = 1">',
    "</style></title></svg><b>&amp;",
]


def release(name, value, scale=1.0, **fields):
    bar = NoiseBar(value, (scale,), "the count")
    return sdp.Release(
        value=value, statistic=name, method="auto", cost=COST, error_bar=bar, **fields
    )


def page(pairs, by=("town",), **facts):
    question, rows = facts.pop("question", "SELECT 1"), as_rows(pairs, len(by), 0.95)
    seeded = any(shown.seeded for _, shown in pairs)
    return render(
        [Section(question=question, by=by, rows=rows)], seeded=seeded, **{"cost": COST, **facts}
    )


def test_the_page_says_what_is_protected_and_what_was_spent():
    pairs = [("Bray", release("n", 10))]

    assert "Each single row" in page(pairs)
    assert "<bdi>patient</bdi></b>, with all their rows" in page(pairs, unit="patient")
    assert "(ε) = 1</b> and <b>delta (δ) = 1e-06" in page(pairs)
    assert "(δ)" not in page(pairs, cost=sdp.Budget(1))


def test_a_seed_or_a_large_epsilon_is_announced():
    plain = release("n", 10)

    assert 'role="alert"' not in page([("a", plain)])
    assert "not private" in page([("a", attrs.evolve(plain, seeded=True))])
    assert "protection is weak" in page([("a", plain)], cost=sdp.Budget(50))


def test_a_page_with_no_groups_still_says_what_was_spent():
    assert "No group is shown" in page([])
    assert "What was spent" in page([])


def test_the_table_has_every_group_and_the_chart_says_when_it_has_fewer():
    html = page([(str(key), release("n", key)) for key in range(100)])

    assert html.count('<th scope="row">') == 100
    assert html.count("<rect") == MOST_BARS
    assert f"first {MOST_BARS} of 100 groups" in html


@pytest.mark.parametrize("value", [0.0, 5e-324, -1.7e308, 1.7e308, math.nan])
def test_extreme_values_are_drawn_inside_the_chart(value):
    html = page([("a", release("n", value, 0.0)), ("b", release("n", -value, 0.0))])

    places = re.findall(r'="([^"]*)%"', html)
    assert places
    assert all(0 <= float(place) <= 100 for place in places)


@pytest.mark.parametrize(
    ("value", "places", "text"),
    [
        (1234567.8, 0, "1,234,568"),
        (-0.001, 1, "0.0"),
        (0.123456, None, "0.1235"),
        (1e20, 0, "1e+20"),
    ],
)
def test_numbers_are_written_for_readers(value, places, text):
    assert number(value, places) == text


def test_checking_a_path_changes_nothing(tmp_path):
    old, new = tmp_path / "old.html", tmp_path / "new.html"
    old.write_text("old")

    page_file(str(old))
    write = page_file(str(new))

    assert (old.read_text(), new.exists()) == ("old", False)
    write("ε")
    assert new.read_text("utf-8") == "ε"


@pytest.mark.parametrize("place", ["data/a.csv", "data", "d*/*.csv", "link"])
def test_a_page_never_replaces_the_data(tmp_path, monkeypatch, place):
    monkeypatch.chdir(tmp_path)
    os.mkdir("data")
    (tmp_path / "data/a.csv").write_text("x\n1\n")
    os.link("data/a.csv", "link")

    with pytest.raises(ValueError, match="would replace the data"):
        page_file("data/a.csv", [place, None])


def days(count, step=1):
    return [str(datetime.date(2025, 1, 1) + datetime.timedelta(step * n)) for n in range(count)]


def test_a_caveat_is_in_the_open_and_other_notes_are_folded():
    notes = (Caveat("Some groups are missing."), "A bound was 483.3.")

    shown, folded = page([("a", release("n", 50, notes=notes))]).split("<details>")

    assert "Some groups are missing." in shown
    assert "483.3" in folded
    assert "483.3" not in shown


def test_a_figure_that_is_mostly_noise_is_shaded_even_without_a_warning():
    html = page([("a", release("n", 50)), ("b", release("n", 2))])

    assert html.count('<td class="doubtful">') == 1
    assert "mostly noise" in html


@pytest.mark.parametrize(
    ("by", "keys", "lines"),
    [
        (["day"], days(9), 1),
        (["month"], ["2025-01", "2025-02", "2025-03", "(all)"], 1),
        (["year"], ["2020", "2021", "2022"], 1),
        (["day"], days(4) + days(9)[6:], 2),
        (["town", "day"], list(itertools.product("ab", days(5))), 2),
        (["town", "day"], list(itertools.product("abcdefg", days(5))), 0),
        (["price"], ["2020", "2021", "2022"], 0),
        (["day"], [*days(5), "2025-13-01"], 0),
    ],
)
def test_dates_are_a_line_that_breaks_where_one_is_missing(by, keys, lines):
    html = page([(key, release("n", 50)) for key in keys], by=by)

    assert html.count("<polyline") == lines
    assert ("<rect" in html) == (not lines)


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def show(browser, tmp_path):
    """Open a page from a file, and fail if it then asks for anything else or logs an error."""
    tab, events, file = browser.new_page(), [], tmp_path / "page.html"
    tab.on("request", lambda request: events.append(request.url))
    tab.on("console", lambda message: events.append(message.text))

    def show(html, width=1000):
        page_file(str(file))(html)
        tab.set_viewport_size({"width": width, "height": 800})
        tab.goto(file.as_uri())
        return tab

    yield show
    tab.close()
    assert events == [file.as_uri()]


@pytest.mark.browser
def test_keys_names_and_messages_stay_text(show):
    name, key, other = MARKUP
    shown = release(name, 5, warnings=(key,), notes=(other,))

    tab = show(page([(text, shown) for text in MARKUP], by=[other], unit=key, question=name))

    assert tab.title() == f"{name} by {other}"
    assert tab.locator("tbody th").all_inner_texts() == MARKUP
    assert tab.locator(".label").all_inner_texts() == MARKUP
    assert tab.locator("pre").inner_text() == name
    assert tab.locator("script, img").count() == 0


@pytest.mark.browser
def test_invisible_characters_are_spelt_out(show):
    tab = show(page([("a\u202eb\ud800", release("n", 5)), (None, release("n", 5))]))

    assert tab.locator("tbody th").all_inner_texts() == ["a\\u202eb\\ud800", "missing"]


@pytest.mark.browser
def test_bars_and_ranges_are_to_scale(show):
    tab = show(page([("a", release("n", 100, 10)), ("b", release("n", -50, 10))]))

    up, down = (bar.bounding_box() for bar in tab.locator("rect").all())
    line = tab.locator(".range").first.evaluate("line => [line.getBBox().x, line.getBBox().width]")
    assert up["width"] == pytest.approx(2 * down["width"], abs=1)
    assert up["x"] == pytest.approx(down["x"] + down["width"], abs=1)
    assert line[1] / up["width"] == pytest.approx(2 * 10 * math.log(20) / 100, abs=0.01)
    assert tab.locator("td").all_inner_texts() == ["100\n70 to 130", "-50\n-80 to -20"]


@pytest.mark.browser
def test_a_warning_is_linked_from_its_figure(show):
    tab = show(page([("a", release("n", 100)), ("b", release("n", 3, warnings=("Too few.",)))]))

    target = tab.locator("tbody tr").nth(1).get_by_role("link").get_attribute("href")
    assert tab.locator(target).inner_text() == "Too few."
    assert tab.locator("tbody tr").first.get_by_role("link").count() == 0


@pytest.mark.browser
def test_long_keys_fit_on_a_phone(show):
    keys = itertools.product(["x" * 200, "Köln"], ["2020", "2021"])
    pairs = [(key, release(name, 1234567.0, 9999)) for key in keys for name in ("n", "total")]

    tab = show(page(pairs, by=["town", "year"], question="SELECT " + "y" * 300), width=360)

    assert tab.evaluate("document.documentElement.scrollWidth") <= 360
    assert tab.locator("rect").first.bounding_box()["width"] > 80


@pytest.mark.browser
def test_a_line_in_time_is_to_scale_and_passes_through_its_points(show):
    tab = show(
        page([(day, release("n", 10 * (n + 1))) for n, day in enumerate(days(3, 7))], by=["day"])
    )

    first, middle, last = (dot.bounding_box() for dot in tab.locator("circle").all())
    line = tab.locator("polyline").evaluate("line => line.getBoundingClientRect().toJSON()")
    assert middle["x"] - first["x"] == pytest.approx(last["x"] - middle["x"], abs=1)
    assert first["y"] - middle["y"] == pytest.approx(middle["y"] - last["y"], abs=1)
    assert (line["left"], line["top"]) == pytest.approx((first["x"] + 3, last["y"] + 3), abs=3)


@pytest.mark.browser
@pytest.mark.parametrize("width", [360, 1000])
@pytest.mark.parametrize(
    "keys", [days(200), [f"town {n}" for n in range(200)]], ids=["days", "towns"]
)
def test_two_hundred_groups_scroll_under_their_header_within_a_short_page(show, keys, width):
    tab = show(page([(key, release("n", 500 + n)) for n, key in enumerate(keys)]), width=width)

    tab.locator("tbody tr").last.scroll_into_view_if_needed()

    box, header = (tab.locator(name).first.bounding_box() for name in (".scroll", "thead th"))
    assert tab.locator("tbody tr").count() == 200
    assert header["y"] == pytest.approx(box["y"], abs=3)
    assert tab.evaluate("document.documentElement.scrollHeight") < 3200
    assert tab.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.browser
def test_a_report_links_to_each_table_and_shows_its_query(show):
    found = sdp.report(Path(__file__).parents[2] / "examples" / "report.toml", seed=0)

    tab = show(found.to_html())

    assert tab.title() == found.title
    for link, title in zip(tab.locator("nav a").all(), found.tables, strict=True):
        section = tab.locator(link.get_attribute("href"))
        assert section.locator("h2").inner_text() == title
        assert section.locator("pre").inner_text().startswith("SELECT")
    assert tab.get_by_text("Antiques").is_visible()
