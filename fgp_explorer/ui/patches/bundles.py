"""For each page and each widget, Panel searches the disk again for the scripts of every kind of component."""

from functools import cache
from typing import Any

import panel as pn
import param
from panel.custom import ReactiveESM
from panel.io.resources import Resources
from panel.reactive import ReactiveCustomBase
from panel.util import classproperty
from panel_material_ui.base import MaterialComponent


@cache
def remember_bundles() -> None:
    """Except under `panel serve --dev`, where they may change."""
    if pn.config.autoreload:
        return
    components: Any = ReactiveESM
    material: Any = MaterialComponent
    for name in ("_bundle_path", "_bundle_css"):
        setattr(components, name, classproperty(cache(vars(components)[name].f)))
    script_of: Any = cache(vars(components)["_esm_path"].__func__)
    components._esm_path = classmethod(script_of)
    material._bundle_path = classproperty(cache(vars(material)["_bundle_path"].f))
    resources: Any = Resources
    search, found = resources.extra_resources, dict[Any, list[str]]()

    def add_extra(own: Any, files: list[str], kind: str) -> None:
        loaded = tuple(part for part in param.descendents(ReactiveCustomBase, concrete=True) if part._loaded())
        if (key := (kind, own.mode, pn.state.rel_path, loaded)) not in found:
            search(own, extra := list[str](), kind)
            found[key] = extra
        files += [file for file in found[key] if file not in files]

    resources.extra_resources = add_extra
