"""The tabs and their pictures, without a browser."""

import io
import socket
import zipfile

import numpy as np
import pytest
from bokeh.models import Plot
from ui.waiting import settle, wait_until

from fgp_explorer.data import limits
from fgp_explorer.errors import InputError
from fgp_explorer.results.maps.window import Window
from fgp_explorer.ui.page import TABS, Explorer
from fgp_explorer.ui.plots.maps import MapGroup
from fgp_explorer.ui.plots.shading import shade_grid, shade_points
from fgp_explorer.ui.server import host_names, serve
from fgp_explorer.ui.widgets.dropper import Dropper
from fgp_explorer.ui.widgets.screen import Room
from fgp_explorer.ui.widgets.text import table
from fgp_explorer.ui.wording import percent, plus_or_minus

WINDOW = Window((0, 1), ((100.0, 160.0), (-20.0, 10.0)), (0.0, 0.0))
LINE = b"x,y,depth\n" + b"".join(b"%f,3,%f\n" % (k**1.1, np.sin(k / 4) + 0.2 * np.sin(k * k)) for k in range(40))


def tilted(x, y):
    return 2 * x + 5 * y


def at_pixel_centres(raster):
    (west, east), (south, north) = raster.bounds
    rows, columns = raster.image.shape
    x, y = (
        west + (np.arange(columns) + 0.5) * (east - west) / columns,
        south + (np.arange(rows) + 0.5) * (north - south) / rows,
    )
    return tilted(x[None, :], y[:, None])


def test_a_shaded_grid_has_each_value_in_its_place():
    axes, sites = WINDOW.grid(100)
    raster = shade_grid(axes, tilted(*sites.T), (90, 45))
    assert raster.image.shape == (45, 90)
    np.testing.assert_allclose(raster.image, at_pixel_centres(raster), atol=1e-3)


def test_gridded_points_become_their_own_cells():
    sites = np.array([(x, y) for x in range(110, 150, 2) for y in range(-15, 5, 4)], float)[:-1]
    raster = shade_points(sites, tilted(*sites.T), WINDOW, (200, 100))
    expected = at_pixel_centres(raster)
    expected[-1, -1] = np.nan
    assert raster.image.shape == (5, 20)
    np.testing.assert_allclose(raster.image, expected, atol=1e-3)


def test_many_scattered_points_become_a_bounded_image():
    sites = np.random.default_rng(0).uniform((100, -20), (160, 10), (100_000, 2))
    raster = shade_points(sites, tilted(*sites.T), WINDOW, (60, 30))
    np.testing.assert_allclose(raster.image, at_pixel_centres(raster), atol=1.5)


@pytest.mark.parametrize("bounds", [WINDOW.bounds, ((0.0, 1.0), (0.0, 500.0))])
def test_maps_keep_their_aspect(bounds):
    group = MapGroup(Room(340, 350), Window((0, 1), bounds, (0.0, 0.0)), ["x", "y"])
    across, up = np.ptp(group.window.bounds, axis=1) / group.pixels
    assert across == pytest.approx(up)


@pytest.mark.parametrize(
    "load",
    [
        lambda store: store.open_example("sunspots"),
        lambda store: store.open_file("line.csv", LINE),
        lambda store: (store.simulate(preset="paper-3d"), store.simulate(points=150)),
    ],
    ids=["dates or years", "along a line", "a volume"],
)
def test_every_tab_draws(load):
    page = Explorer()
    load(store := page.store)
    settle(store)
    store.configure(method="mode", holdout=0.2)
    page.run()
    settle(store)
    counts = {"Data": 2, "Spectrum": 6, "Fit": 9, "Surface": 4, "Checks": 3, "Lessons": 1}
    for kind in TABS:
        page.show_tab(kind)
        canvas, count = page.tabs[kind].canvas, counts.get(kind.title, 0)

        def drawn(canvas=canvas, count=count):
            return (
                store.message
                or not count
                or (canvas.object and len(list(canvas.object.select({"type": Plot}))) >= count)
            )

        wait_until(drawn, page.tick)
        assert store.message == ""
    store.close()


@pytest.mark.parametrize("coords", ["X,Y", "X"])
def test_each_variable_is_mapped_beside_their_coherence(coords):
    page = Explorer()
    (store := page.store).open_example("boreholes")
    settle(store)
    store.read_again(coords=coords, with_="Base Elevation")
    settle(store)
    store.configure(method="mode")
    page.run()
    settle(store)
    page.show_tab(kind := next(kind for kind in TABS if kind.title == "Surface"))
    canvas = page.tabs[kind].canvas
    wait_until(lambda: canvas.object, page.tick)
    plots = {plot.title.text: plot for plot in canvas.object.select({"type": Plot})}
    assert plots.keys() == {"Mean of Thickness", "Mean of Base Elevation", "Coherence with Thickness"}
    for name, (low, high) in {"Thickness": (35, 65), "Base Elevation": (310, 345)}.items():
        columns = [renderer.data_source.data for renderer in plots[f"Mean of {name}"].renderers]
        mean = columns[0]["image"][0] if coords == "X,Y" else columns[1]["y"]
        assert low < np.nanmin(mean) < np.nanmax(mean) < high
    band = plots["Coherence with Thickness"].renderers[-1].data_source.data
    assert band["coherence"] == store.result.run.summary()["coherence"]["with"]["Base Elevation"]["coherence"]
    store.close()


def test_the_dropper_gathers_the_parts_of_a_shapefile():
    files, errors = [], []
    dropper = Dropper(lambda name, content: files.append((name, zipfile.ZipFile(io.BytesIO(content)))), errors.append)
    for part in (("a.dbf", b"1", 1, 2), ("a.prj", b"p"), ("a.shp", b"s"), ("a.sbn", b""), ("a.dbf", b"2", 2, 2)):
        dropper.receive(*part)
    name, archive = files[-1]
    assert (name, archive.namelist(), archive.read("a.dbf")) == ("a.shp", ["a.prj", "a.shp", "a.dbf"], b"12")
    assert "lacks its .shp" in errors[0]
    dropper.receive("a.shp", b"another")
    assert files[-1][1].namelist() == ["a.shp"]


def test_the_dropper_hands_over_bytes_and_enforces_the_limit(monkeypatch):
    files, errors = [], []
    dropper = Dropper(lambda *file: files.append(file), errors.append)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 10)
    for number in (1, 2, 3):
        dropper.receive("large.csv", b"12345678", number, 3)
    dropper.receive("small.csv", b"\xff\xfe", 1, 2)
    dropper.receive("small.csv", b"\xe9\x00", 2, 2)
    assert files == [("small.csv", b"\xff\xfe\xe9\x00")]
    assert len(errors) == 1 and "limit" in errors[0]


def test_names_stay_text():
    assert "<script" not in table(["<script>"], [["<script>"]])


def test_numbers_are_not_rounded_into_untruths():
    assert [percent(share) for share in (1, 0.99996, 1 - 1e-9, 0.092)] == ["100 %", "99.9960 %", "> 99.9999 %", "9.2 %"]
    assert plus_or_minus(5.1043, 0.0781) == "5.104 ± 0.078"


def test_a_busy_port_is_an_input_error():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match="in use"):
        serve(port=taken.getsockname()[1], show=False)


def test_only_the_named_hosts_may_connect():
    assert host_names(None) == ["localhost", "127.0.0.1"]
    assert host_names("classroom.example") == ["classroom.example", "localhost", "127.0.0.1"]
