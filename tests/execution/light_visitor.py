"""A visitor that speaks Bokeh's protocol over a real websocket, and draws nothing. The class benchmark uses it too.

It sends what Chromium was seen to send, and keeps the page's models as plain dictionaries.
"""

import asyncio
import html
import json
import re
import time
import uuid
from contextlib import suppress

from tornado.httpclient import AsyncHTTPClient, HTTPRequest
from tornado.websocket import WebSocketClosedError, websocket_connect

PATIENCE_SECONDS = 90
CLOSING_SECONDS = 10


class LightVisitor:
    def __init__(self):
        self.models = {}
        self.changed_at = {}
        """For each data source, when its data last arrived."""
        self.traces = []
        """When the first trace grew, and to how many steps."""
        self.status = ""
        self.errors = []
        self._news, self._leaving = asyncio.Event(), False
        self._socket = self._listener = None

    async def arrive(self, link, query="", patience=PATIENCE_SECONDS):
        """Until the Spectrum tab is drawn."""
        page = await AsyncHTTPClient().fetch(f"{link}?{query}", request_timeout=patience)
        token = re.search(r'"token":\s*"([^"]+)"', page.body.decode())[1]
        request = HTTPRequest(f"ws{link[4:]}ws", connect_timeout=patience, request_timeout=patience)
        self._socket = await websocket_connect(request, subprotocols=["bokeh", token], max_message_size=10**9)
        for _ in range(3):  # the server's greeting
            await self._socket.read_message()
        self._listener = asyncio.create_task(self._listen())
        self._send("PULL-DOC-REQ", {})
        await self.until(lambda: self.models, patience)
        self._set(self._find(lambda model: model["kind"].startswith("Ticket")), brought="")
        self._set(self._find(lambda model: model["kind"].startswith("Screen")), size=[1366, 768])
        self._event("document_ready")
        await self.until(lambda: self._slider() and self._picture(), patience)
        return self

    async def leave(self):
        self._leaving = True
        if self._socket:
            self._socket.close()
            with suppress(TimeoutError):  # a server that is stopping may never answer the close
                await asyncio.wait_for(self._listener, CLOSING_SECONDS)

    def press(self, label):
        data = self._find(lambda model: model["kind"].startswith("Button") and model.get("label") == label)
        button = self._find(lambda model: model.get("data") == {"id": data["id"]})
        self._event("dom_event", model={"id": button["id"]}, node="click", data={"type": "map"})

    async def slide(self, by):
        """Move the threshold, and return the seconds until the truncated field has come."""
        slider, picture, started = self._slider(), self._picture(), time.monotonic()
        for name in ("value", "value_throttled"):
            self._set(slider, **{name: slider["value"] + by * (name == "value")})
        await self.until(lambda: self.changed_at.get(picture, 0) > started)
        return self.changed_at[picture] - started

    def query(self):
        """Of the link in the address bar."""
        return (self._find(lambda model: model["kind"].startswith("Tools")) or {}).get("query", "")

    def titles(self):
        return [model.get("text", "") for model in self.models.values() if model["kind"] == "Title"]

    async def until(self, condition, seconds=PATIENCE_SECONDS):
        async with asyncio.timeout(seconds):
            while not condition():
                if self._listener.done():
                    raise ConnectionError("The server closed the connection.") from self._listener.exception()
                await self._news.wait()
                self._news.clear()

    def _slider(self):
        return self._find(lambda model: str(model.get("label")).startswith("Threshold:")) or {}

    def _picture(self):
        title = self._find(lambda model: model["kind"] == "Title" and model.get("text") == "Truncated field")
        figure = title and self._find(lambda model: model.get("title") == {"id": title["id"]})
        return figure and self.models[figure["renderers"][0]["id"]]["data_source"]["id"]

    def _find(self, wanted):
        """The newest such model."""
        return next(filter(wanted, reversed(self.models.values())), None)

    def _set(self, model, **values):
        model.update(values)
        changes = [{"attr": name, "new": value} for name, value in values.items()]
        self._send(
            "PATCH-DOC", {"events": [{"kind": "ModelChanged", "model": {"id": model["id"]}} | c for c in changes]}
        )

    def _event(self, name, **values):
        event = {"type": "event", "name": name, "values": {"type": "map", "entries": list(values.items())}}
        self._send("PATCH-DOC", {"events": [{"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": event}]})

    def _send(self, kind, content):
        with suppress(WebSocketClosedError):  # the listener reports it
            for part in ({"msgid": uuid.uuid4().hex, "msgtype": kind}, {}, content):
                self._socket.write_message(json.dumps(part))

    async def _listen(self):
        try:
            while (header := await self._socket.read_message()) is not None:
                header = json.loads(header)
                parts = [await self._socket.read_message() for _ in range(2 + 2 * header.get("num_buffers", 0))]
                if None in parts:
                    break
                content = json.loads(parts[1], object_hook=self._register)
                if header["msgtype"] == "ERROR":
                    self.errors.append(content["text"])
                for event in content.get("events", []):
                    self._apply(event)
                self._news.set()
            if not self._leaving:
                self.errors.append("The server closed the connection.")
        finally:
            self._news.set()

    def _register(self, node):
        """A model is kept by its id, and a reference takes its place."""
        if node.get("type") != "object" or "id" not in node:
            return node
        self.models[node["id"]] = model = node.get("attributes", {}) | {"id": node["id"], "kind": node["name"]}
        self._read(model.get("text"))
        return {"id": node["id"]}

    def _apply(self, event):
        model = self.models.get(event.get("model", {}).get("id"))
        if model and event["kind"] == "ModelChanged":
            model[event["attr"]] = event["new"]
            self._read(event["new"])
        elif model and event["kind"] == "ColumnDataChanged":
            self.changed_at[model["id"]] = time.monotonic()
            if model.get("name") == "traces":
                self._follow(model, dict(event["data"]["entries"])["xs"][0]["shape"][0])

    def _read(self, text):
        text = html.unescape(text) if isinstance(text, str) else ""
        if status := re.search(r'class="status"[^>]*><b>(\w+)', text):
            self.status = status[1]
        self.errors += re.findall(r'class="note error">(.*?)</p>', text)

    def _follow(self, source, steps):
        if not self.traces or steps > self.traces[-1][1]:
            self.traces.append((time.monotonic(), steps))
        # A browser fits about three axes to each new trace, and tells the server of each in a message of its own.
        renderer = self._find(lambda model: model.get("data_source") == {"id": source["id"]})
        figure = self._find(lambda model: "x_range" in model and {"id": renderer["id"]} in model.get("renderers", ()))
        for extra in range(3):
            self._set(self.models[figure["x_range"]["id"]], start=0, end=steps + extra)
