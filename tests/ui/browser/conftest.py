"""The scope is the package's and not the session's, since `asyncio.run` cannot be used while Playwright is open."""

import pytest
from ui.driving import chromium, running_server, visits
from ui.tile_server import tile_server


@pytest.fixture(scope="package")
def tiles():
    with tile_server() as tiles:
        yield tiles


@pytest.fixture(scope="package")
def server(tiles):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FGP_EXPLORER_TILES", tiles.address)
        with running_server("--quick") as server:
            yield server


@pytest.fixture(scope="package")
def profile():
    """One for all tests, so that Chromium fetches and compiles the libraries' scripts once."""
    with chromium() as browser:
        profile = browser.new_context()
        profile.new_page()  # it keeps the window open, which is dearer to make than a tab
        yield profile


@pytest.fixture
def visit(server, profile):
    with visits(profile, server) as visit:
        yield visit
