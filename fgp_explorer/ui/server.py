"""Serving the page."""

import errno
import gc
import ipaddress
import signal
import socket
import threading
from collections.abc import Callable, Sequence
from typing import Any
from urllib.parse import quote

import panel as pn
import psutil
from bokeh.settings import settings as bokeh_settings
from bokeh.util.browser import view

from fgp_explorer.caps import Caps
from fgp_explorer.errors import InputError
from fgp_explorer.execution.shelf import Keeping
from fgp_explorer.ui.handouts import hand_out
from fgp_explorer.ui.hosting import hosting, keep_runs
from fgp_explorer.ui.login import login_options
from fgp_explorer.ui.page import Explorer
from fgp_explorer.ui.patches.sessions import CHECK_EVERY_MILLISECONDS, NEVER_CONNECTED_MILLISECONDS, SessionExpiry
from fgp_explorer.ui.warm_up import prepare_opening, warm_up
from fgp_explorer.ui.wording import hours_in_words

LOOPBACK = "127.0.0.1"
YOUNG_OBJECTS = 20_000  # between collections: at Python's own 700, they take a fifth of a class's time


def serve(
    port: int = 5006,
    address: str | None = None,
    show: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    caps: Caps | None = None,
    basic_auth: str | None = None,
    handouts: Sequence[str] = (),
    keeping: Keeping | None = None,
) -> None:
    """Serve until interrupted. Only this machine can connect, unless an `address` is given. Port 0 takes a free one.

    With `workers` or a `scheduler`, visitors' work runs there, and each has the `caps`.
    """
    port, login = _free_port(address or LOOPBACK, port), login_options(basic_auth)
    hosts, handed_out = host_names(address), hand_out(handouts)
    keep_runs(keeping := keeping or Keeping())
    _on_signals(_interrupt)
    with hosting(workers, scheduler, caps or Caps()):
        warm_up()
        bokeh_settings.perform_document_validation = bokeh_settings.perform_error_diagnostics = False
        server: Any = pn.serve(
            {"/": _page},
            port=port,
            address=address or LOOPBACK,
            websocket_origin=[f"{host}:{port}" for host in hosts],
            title="FGP Explorer",
            start=False,
            show=False,
            verbose=False,
            unused_session_lifetime_milliseconds=NEVER_CONNECTED_MILLISECONDS,
            check_unused_sessions_milliseconds=CHECK_EVERY_MILLISECONDS,
            **login,
        )
        gc.freeze()  # a full collection halts every page, and need not look through the libraries
        gc.set_threshold(YOUNG_OBJECTS)
        prepare_opening()
        server.start()
        loop = server.io_loop
        _on_signals(lambda *_: loop.asyncio_loop.call_soon_threadsafe(loop.stop))
        SessionExpiry(server)
        print(*greeting(address, port, has_workers=bool(workers or scheduler)), sep="\n", flush=True)
        for name in handed_out:
            print(f"{name} is at http://{hosts[0]}:{port}/?tab=data&handout={quote(name)}", flush=True)
        if keeping.keep_hours:
            print(f"Runs are kept for {hours_in_words(keeping.keep_hours)} in {keeping.folder}", flush=True)
        if show:
            loop.add_callback(view, f"http://{hosts[0]}:{port}/", new="tab")
        loop.start()


def greeting(address: str | None, port: int, has_workers: bool) -> list[str]:
    hosts = host_names(address)
    lines = [f"FGP Explorer is at http://{hosts[0]}:{port}/ (Ctrl-C stops it)"]
    if shared := [host for host in hosts if host != "localhost" and not host.startswith("127.")]:
        lines.append(f"The link for students: {' or '.join(f'http://{host}:{port}/' for host in shared)}")
        if not has_workers:
            lines.append("For more than a few visitors, add --workers N. Without it they have no caps.")
    return lines


def host_names(address: str | None) -> list[str]:
    """The names by which a browser may reach the server, with the one to hand out first."""
    local = ["localhost", LOOPBACK]
    if address is None:
        return local
    if address != "0.0.0.0":
        return list(dict.fromkeys([address, *local]))
    name = socket.gethostname().lower()
    return list(dict.fromkeys([*_own_addresses(), name, f"{name}.local", *local]))


def _own_addresses() -> list[str]:
    """From the network cards, since a machine's name often resolves to loopback alone. Virtual ones come last."""
    cards, found = psutil.net_if_stats(), psutil.net_if_addrs()
    working = [name for name in found if name in cards and cards[name].isup]
    working.sort(key=lambda name: name.startswith(("docker", "br-", "virbr", "veth")))
    own = [ipaddress.ip_address(a.address) for name in working for a in found[name] if a.family == socket.AF_INET]
    return [str(address) for address in own if not (address.is_loopback or address.is_link_local)]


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


def _on_signals(handler: Callable[..., Any]) -> None:
    """Ctrl-C and a service manager's SIGTERM both unwind `serve`, which ends the workers."""
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, handler)


def _interrupt(*_: Any) -> None:
    raise KeyboardInterrupt


def _page() -> Any:
    return Explorer().__panel__()
