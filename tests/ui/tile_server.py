"""A stand-in for a web map's server, on loopback. Each pixel's grey says where on the Earth it is."""

import io
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
from PIL import Image


def grey_at(lon, lat):
    return np.rint(128 + 60 * np.sin(np.radians(20 * lon)) + 60 * np.sin(np.radians(20 * lat))).astype(np.uint8)


class Tiles(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        zoom, column, row = map(int, self.path.strip("/").removesuffix(".png").split("/"))
        east, south = ((start + (np.arange(256) + 0.5) / 256) / 2**zoom for start in (column, row))
        lat = np.degrees(np.arctan(np.sinh(np.pi * (1 - 2 * south))))
        Image.fromarray(grey_at(360 * east - 180, lat[:, None])).save(content := io.BytesIO(), "png")
        self.send_response(200)
        self.send_header("Access-Control-Allow-Origin", "*")
        self.end_headers()
        self.wfile.write(content.getvalue())

    def log_message(self, *_):
        pass


@contextmanager
def tile_server():
    """Its `address` has {z}, {x} and {y}, and `asked` lists its requests."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as server:
        server.asked, server.origin = [], f"http://127.0.0.1:{server.server_port}"
        server.address = server.origin + "/{z}/{x}/{y}.png"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
