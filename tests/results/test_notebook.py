"""A run's card in a notebook, and the server behind `show`."""

import base64
import io
import re
from html.parser import HTMLParser
from urllib.request import urlopen
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

import fgp_explorer
from fgp_explorer.results.notebook import live_page

NAME = '<script>alert("x")</script>\x01'


@pytest.fixture(scope="module")
def run():
    """It rises to the north-east, and far more steeply to the north."""
    rng = np.random.default_rng(0)
    lon, lat = rng.uniform(-8, 2, 80), rng.uniform(50, 58, 80)
    data = {"lon": lon, "lat": lat, NAME: lat + lon / 4 + rng.normal(0, 0.1, 80), "<i>": rng.normal(size=80)}
    return fgp_explorer.fit(data, value=NAME, covariates="<i>", kernel="se", method="mode")


def decoded(text, kind):
    return [base64.b64decode(found) for found in re.findall(rf"data:image/{kind};base64,([^\"]+)", text)]


def test_the_card_is_light_and_a_users_words_stay_text(run):
    html, tags, parser = run._repr_html_(), set(), HTMLParser()
    parser.handle_starttag = lambda tag, _: tags.add(tag)
    parser.feed(html)
    assert tags == {"div", "p", "b", "br", "img", "small", "table", "tr", "th", "td"}
    assert len(html) < 150_000 and f"{run.mode['noise']:#.4g}" in html and "not a prediction" in html
    for svg in decoded(html, r"svg\+xml"):
        assert {part.tag.partition("}")[2] for part in ElementTree.fromstring(svg).iter()} == {
            *("svg", "image", "path", "rect", "text")
        }


def test_its_map_has_north_at_the_top_and_east_on_the_right(run):
    mean = decoded(run._repr_html_(), r"svg\+xml")[0].decode()
    levels = np.array(Image.open(io.BytesIO(decoded(mean, "png")[0])), float)
    rows, columns = np.nonzero(levels)
    down, across = np.linalg.lstsq(np.column_stack([rows, columns, rows * 0 + 1]), levels[rows, columns])[0][:2]
    assert across / -down == pytest.approx(10 / 4 / 8, rel=0.25) and down < 0


def test_show_serves_the_run_until_its_parent_lets_go(run):
    with pytest.raises(fgp_explorer.InputError, match="Choose from: data"):
        run.show("map")
    page = run.show("checks")
    (server,) = live_page._servers
    try:
        assert page.link.startswith("http://localhost:") and run.show().link == page.link.replace("checks", "surface")
        assert fgp_explorer.load_run(server.folder / page.link.rpartition("=")[2]).mode == run.mode
        assert urlopen(page.link).status == 200
    finally:
        server.process.communicate(timeout=60)
    assert not server.folder.exists()
