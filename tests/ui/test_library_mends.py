"""Races in Panel and Bokeh that a slow laptop or a crowded server would meet by chance. Here they are forced."""

import asyncio
from types import SimpleNamespace

import panel.io.document as writing
import pytest
from bokeh.document import Document
from bokeh.document.events import TitleChangedEvent
from bokeh.protocol import Protocol
from playwright.sync_api import expect
from ui.driving import MODELS, Visitor, chromium, running_server

from fgp_explorer.ui.library_mends import send_every_message


@pytest.fixture(scope="module")
def link():
    with running_server() as server:
        yield server.link


@pytest.fixture
def student(link):
    with chromium() as browser:
        student = Visitor(browser, link, query="lesson=spectrum", plot="Covariance")
        expect(student.page.get_by_role("slider", name="Range")).to_have_value("4")
        yield student
        assert student.errors == []


def test_a_value_from_the_server_is_not_sent_back_over_a_newer_one(student):
    script = f"""async input => {{
        const slider = {MODELS}.find(m => m.data?.label?.startsWith?.("Range") && m.data.value == 4).data
        const receive = value => slider.setv({{value}}, {{sync: false}}), values = []
        slider.properties.value.change.connect(() => values.push(slider.value))
        await new Promise(drawn => {{
            new MutationObserver(drawn).observe(input, {{attributes: true}})
            receive(5)
        }})
        receive(6)
        await new Promise(later => setTimeout(later, 1000))
        return values
    }}"""
    slider = student.page.get_by_role("slider", name="Range")
    assert slider.evaluate(script) == [5, 6]
    expect(slider).to_have_value("6")


def test_a_drag_may_start_after_a_pause(student):
    student.drag_on_plot("Covariance", (4, 0.607), (7, 0.6), pause=0.8)
    expect(student.page.get_by_role("slider", name="Range")).to_have_value("7")


@pytest.mark.skipif(not hasattr(writing, "_WRITE_MSGS"), reason="Later versions of Panel queue messages another way")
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
