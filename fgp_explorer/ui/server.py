"""Serving the page."""

import errno
import ipaddress
import socket
from typing import Any

import panel as pn
from bokeh.util.browser import view

from fgp_explorer.errors import InputError
from fgp_explorer.ui.page import Explorer
from fgp_explorer.ui.warm_up import warm_up

LOOPBACK = "127.0.0.1"
# A closed tab's work ends after the sum of these. A page that takes longer than the first to load starts afresh.
ABANDONED_AFTER_MILLISECONDS = 10_000
CHECK_EVERY_MILLISECONDS = 1000


def serve(port: int = 5006, address: str | None = None, show: bool = True) -> None:
    """Serve until interrupted. Only this machine can connect, unless an `address` is given. Port 0 takes a free one."""
    port = _free_port(address or LOOPBACK, port)
    hosts = host_names(address)
    warm_up()
    server: Any = pn.serve(
        {"/": _page},
        port=port,
        address=address or LOOPBACK,
        websocket_origin=[f"{host}:{port}" for host in hosts],
        title="FGP Explorer",
        start=False,
        show=False,
        verbose=False,
        unused_session_lifetime_milliseconds=ABANDONED_AFTER_MILLISECONDS,
        check_unused_sessions_milliseconds=CHECK_EVERY_MILLISECONDS,
    )
    link = f"http://{hosts[0]}:{port}/"
    server.start()
    print(f"FGP Explorer is at {link} (Ctrl-C stops it)", flush=True)
    if show:
        server.io_loop.add_callback(view, link, new="tab")
    try:
        server.io_loop.start()
    except KeyboardInterrupt:
        server.stop()


def host_names(address: str | None) -> list[str]:
    """The names by which a browser may reach the server, with the one to hand out first."""
    local = ["localhost", LOOPBACK]
    if address is None:
        return local
    if address != "0.0.0.0":
        return list(dict.fromkeys([address, *local]))
    name = socket.gethostname().lower()
    return list(dict.fromkeys([*_own_addresses(name), name, f"{name}.local", *local]))


def _own_addresses(name: str) -> list[str]:
    try:
        found = socket.gethostbyname_ex(name)[2]
    except OSError:
        return []
    return [address for address in found if not ipaddress.ip_address(address).is_loopback]


def _free_port(address: str, port: int) -> int:
    """Tried before the slow start, and before Bokeh can turn the failure into an exit."""
    try:
        with socket.create_server((address, port)) as trial:
            return int(trial.getsockname()[1])
    except OverflowError:
        raise InputError(f"There is no port {port}. Choose one from 1024 to 65535.") from None
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise InputError(f"Port {port} is in use. Stop what is using it, or choose another with --port.") from None
        raise InputError(
            f"Cannot listen on {address}, port {port}. Give one of this machine's own IPv4 addresses with --address, "
            "and a port from 1024 to 65535."
        ) from error


def _page() -> Any:
    return Explorer().__panel__()
