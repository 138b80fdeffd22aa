"""Where this server's visitors have their costly work done. The server says so once, before the first comes."""

from collections.abc import Callable

from fgp_explorer.runs.workers.local import Workers

_for_visitor: Callable[[], Workers] = Workers


def host_with(for_visitor: Callable[[], Workers]) -> None:
    global _for_visitor
    _for_visitor = for_visitor


def new_workers() -> Workers:
    return _for_visitor()
