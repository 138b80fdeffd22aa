"""The patches on the server's side, and that there are none elsewhere. browser/test_patches.py has the browser's."""

import ast
import asyncio
import gc
import json
import re
import subprocess
import sys
import tomllib
import weakref
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace

import panel as pn
import panel.io.document as writing
import panel_material_ui as pmui
import pytest
from bokeh.core.has_props import HasProps, Local
from bokeh.core.properties import Int
from bokeh.core.property.bases import Property
from bokeh.document import Document
from bokeh.document.events import TitleChangedEvent
from bokeh.models import Line, LinearColorMapper
from bokeh.plotting import figure
from bokeh.protocol import Protocol
from bokeh.server.contexts import BokehSessionContext
from bokeh.themes import Theme
from packaging.requirements import Requirement
from panel.models.file_dropper import UploadEvent
from tornado.websocket import WebSocketClosedError, WebSocketHandler

import fgp_explorer
from fgp_explorer.ui.patches.message_queue import send_every_message
from fgp_explorer.ui.patches.property_defaults import remember_defaults
from fgp_explorer.ui.patches.sessions import drop_views, stop_following_busy
from fgp_explorer.ui.patches.validation import remember_checks
from fgp_explorer.ui.patches.widgets import DEBOUNCE_MILLISECONDS, shorten_debounce
from fgp_explorer.ui.widgets.dropper import Dropper

PACKAGE = Path(fgp_explorer.__file__).parent
LIBRARIES = {"bokeh", "holoviews", "panel", "panel-material-ui", "param"}
# Panel documents these as the way to write a component.
FOR_SUBCLASSES = {"_esm", "_stylesheets", "_send_msg", "_handle_msg"}
BASES = (pn.custom.JSComponent, pn.viewable.Viewer, pn.widgets.FileDropper, pn.pane.HTML)
PRIVATE_SCRIPT = re.compile(r"\bBokeh\.\w+|\.prototype\b|\._[a-z]\w*|\bview\.\w+|querySelector\S*Mui")


def is_private(name):
    return name.startswith("_") and name != "_" and not name.endswith("__")


def private_uses(source):
    """The private names that a module takes from others, and those of Panel's base classes that it uses as its own."""
    inherited = {name for base in BASES for name in dir(base) if is_private(name)} - FOR_SUBCLASSES
    tree, found = ast.parse(source), set()
    for node in ast.walk(tree):
        match node:
            case ast.Attribute(value=owner, attr=name) if ast.unparse(owner) not in ("self", "cls", "super()"):
                found.add(name)
            case ast.ImportFrom(module=name) | ast.alias(name=name) if name:
                found.update(name.split("."))
            case ast.Call(func=ast.Name("getattr" | "setattr" | "hasattr"), args=[_, ast.Constant(name), *_]):
                found.add(name)
            case ast.ClassDef(bases=[_, *_]):
                members = (getattr(part, field, "") for part in ast.walk(node) for field in ("attr", "name", "id"))
                found |= inherited.intersection(members)
    texts = (node.value for node in ast.walk(tree) if isinstance(node, ast.Constant) and isinstance(node.value, str))
    return set(filter(is_private, found)) | {use for text in texts for use in PRIVATE_SCRIPT.findall(text)}


@pytest.mark.parametrize(
    "source",
    [
        "pn.state._views",
        "self.slider._debounce = 5",
        "from panel.io.document import _dispatch_msgs",
        "import panel._version",
        "getattr(page, '_models')",
        "class Mine(Widget):\n def _process_event(self, event): ...",
        "class Mine(Widget):\n _debounce = 5",
        "_esm = 'Bokeh.require(name)'",
    ],
)
def test_the_search_finds_each_kind_of_private_use(source):
    assert private_uses(source)


def test_no_private_part_of_a_library_is_used_outside_the_patches():
    """tests/test_layers.py keeps the plotting libraries within ui/. Param is used everywhere."""
    uses = {}
    for path in PACKAGE.rglob("*"):
        if path.suffix in (".py", ".js", ".html") and PACKAGE / "ui" / "patches" not in path.parents:
            text = path.read_text(encoding="utf-8")
            if PACKAGE / "ui" not in path.parents:
                uses[path] = re.findall(r"\bparam(?:\.\w+)*\._[a-z]\w*|\._param_\w*", text)
            else:
                uses[path] = private_uses(text) if path.suffix == ".py" else PRIVATE_SCRIPT.findall(text)
    assert len(uses) > 100
    assert {str(path.relative_to(PACKAGE)): found for path, found in uses.items() if found} == {}


def test_panel_still_has_its_hooks_for_components():
    assert set(dir(pn.custom.JSComponent)) >= FOR_SUBCLASSES


@pytest.mark.parametrize("library", sorted(LIBRARIES))
def test_a_patched_library_is_held_to_the_minor_version_under_test(library):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    [allowed] = [line.specifier for line in map(Requirement, project["dependencies"]) if line.name == library]
    major, minor = map(int, version(library).split(".")[:2])
    assert version(library) in allowed and f"{major}.{minor + 1}" not in allowed


@pytest.fixture
def served():
    """A document that Panel takes for a session's."""
    document = Document()
    context = BokehSessionContext("session", None, document)
    document._session_context = lambda: context
    return document


def test_remembered_defaults_yield_to_themes_and_share_no_lists():
    remember_defaults()
    first, second = Line(), Line()
    assert first.line_width == 1
    Theme(json={"attrs": {"Line": {"line_width": 7}}}).apply_to_model(second)
    first.tags.append("mine")
    assert (second.line_width, second.tags, Line().line_width) == (7, [], 1)


def test_the_patches_that_save_time_change_nothing_that_is_sent():
    command = [sys.executable, "-m", "ui.drawn_page"]
    printed = subprocess.run(command, cwd=Path(__file__).parents[1], stdout=subprocess.PIPE, check=True).stdout
    plain, *patched = json.loads(printed)
    assert sum(map(len, plain["models"])) > 400
    assert [[key for key in plain if own[key] != plain[key]] for own in patched] == [[], []]


def test_a_remembered_check_still_refuses_and_converts():
    remember_checks()
    for _ in range(2):
        assert figure(title="Words").title.text == "Words" and Line(line_dash="dashed").line_dash == [6]
        with pytest.raises(ValueError):
            LinearColorMapper(palette=["red", "no colour"])


def test_a_default_is_worked_out_once(monkeypatch):
    class Shape(HasProps, Local):
        sides = Int(3)

    remember_defaults()
    asked, work_out = [], Property.themed_default
    monkeypatch.setattr(Property, "themed_default", lambda *given, **more: asked.append(1) or work_out(*given, **more))
    assert [Shape().sides for _ in range(4)] == [3] * 4 and len(asked) == 1


@pytest.mark.parametrize("patched", [False, True])
def test_a_page_is_freed_only_once_it_stops_following_busy(patched):
    page = weakref.ref(kept := pmui.Page())
    if patched:
        stop_following_busy(kept)
    del kept
    gc.collect()
    assert (page() is None) == patched


def test_only_the_views_of_the_closed_session_are_dropped(served):
    closed, other = (pn.Row().get_root(document).ref["id"] for document in (served, Document()))
    assert closed in pn.state._views
    drop_views(served.session_context)
    assert closed not in pn.state._views and pn.state._views.pop(other)


def test_a_slider_is_heard_after_the_shorter_wait(served):
    shorten_debounce(slider := pmui.IntSlider())
    slider.get_root(served).data.value = 1
    assert [callback.timeout for callback in served.session_callbacks] == [DEBOUNCE_MILLISECONDS]
    drop_views(served.session_context)


def test_an_upload_reaches_the_dropper_and_is_not_kept():
    files = []
    dropper = Dropper(lambda *file: files.append(file), print)
    model = dropper.get_root(document := Document())
    chunk = {"name": "a.csv", "type": "text/csv", "data": b"\xff", "chunk": 1, "total_chunks": 1}
    dropper._server_event(document, UploadEvent(model, chunk))
    assert files == [("a.csv", b"\xff")] and not dropper.value


@pytest.mark.parametrize("turns", range(6))
def test_a_message_is_sent_though_another_was_on_its_way(monkeypatch, turns):
    document, sent = Document(), []

    class Connection:
        protocol, _socket = Protocol(), SimpleNamespace()

    def write(connection, msg):
        sent.append(msg.content["events"][0]["title"])
        return [asyncio.sleep(0)]

    async def send_two():
        for title in ("first", "second"):
            writing.schedule_write_events(document, [connection], [TitleChangedEvent(document, title)])
            for _ in range(turns):
                await asyncio.sleep(0)
        for _ in range(20):
            await asyncio.sleep(0)

    connection = Connection()
    monkeypatch.setitem(writing.extra_socket_handlers, SimpleNamespace, write)
    send_every_message()
    asyncio.run(send_two())
    assert sent == ["first", "second"]


def test_a_write_to_a_visitor_who_has_left_prints_nothing(monkeypatch):
    async def closed(*given, **named):
        raise WebSocketClosedError

    async def write(dispatch):
        unheard, socket = [], SimpleNamespace(ws_connection=SimpleNamespace(is_closing=lambda: False))
        asyncio.get_running_loop().set_exception_handler(lambda _, context: unheard.append(context["message"]))
        dispatch(SimpleNamespace(_socket=socket), msg=Protocol().create("ACK"))
        await asyncio.sleep(0.01)
        gc.collect()
        return unheard

    monkeypatch.setattr(WebSocketHandler, "write_message", lambda *given, **named: asyncio.ensure_future(closed()))
    send_every_message()
    assert asyncio.run(write(pn.io.document.dispatch_tornado)) == []
    assert asyncio.run(write(pn.io.document.dispatch_tornado.__wrapped__))  # Panel's own still needs the patch
