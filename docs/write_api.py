"""Writes api.md from the docstrings and the settings classes: python docs/write_api.py"""

import inspect
import re
from pathlib import Path

import fgp_explorer
from fgp_explorer.data.read_settings import ReadSettings
from fgp_explorer.data.simulation import SimulationSettings
from fgp_explorer.evaluation.comparison.settings import CompareSettings
from fgp_explorer.evaluation.validation_settings import ValidationSettings
from fgp_explorer.results.maps.aggregate_settings import AggregateSettings
from fgp_explorer.results.maps.predict_settings import PredictSettings
from fgp_explorer.settings import FitSettings, takes_settings

PAGE = Path(__file__).with_name("api.md")
HEAD = """# API reference

`python docs/write_api.py` writes this page from the docstrings, which `help()` also shows. The examples run as
tests, after `import fgp_explorer, numpy as np, pandas as pd`. [The settings](#settings) are at the end."""
METHODS = {
    "Observations": ["subset", "to_dataframe"],
    "Run": ["summary", "predict", "aggregate", "save", "show"],
    "CrossValidation": ["calibration", "to_dataframe"],
    "Comparison": ["summary", "to_dataframe", "predict"],
    "Kernel": ["correlation", "density"],
    "Likelihood": ["transform", "inverse"],
    "Sampler": ["start", "step"],
}
GROUPS = {
    "Reading": ReadSettings,
    "Simulating": SimulationSettings,
    "Fitting": FitSettings,
    "Predicting": PredictSettings,
    "Aggregating": AggregateSettings,
    "Validating": ValidationSettings,
    "Comparing": CompareSettings,
}


def public():
    """The functions, and then each class with its methods, by name."""
    things = {}
    for name in sorted(fgp_explorer.__all__, key=str.islower, reverse=True):
        things[name] = getattr(fgp_explorer, name)
        things |= {f"{name}.{method}": getattr(things[name], method) for method in METHODS.get(name, [])}
    return things


def sections(thing):
    """A NumPy docstring's parts by title. The opening has the title ""."""
    parts = ["", *re.split(r"\n+([\w ]+)\n-{3,}\n", inspect.getdoc(thing))]
    return dict(zip(parts[::2], parts[1::2], strict=True))


def entries(section):
    """(name, allowed values, description) of each."""
    found = re.findall(r"^(\S.*?)(?: : (.*))?$((?:\n    .*)*)", section, re.MULTILINE)
    return [(name, allowed, " ".join(text.split())) for name, allowed, text in found]


def table(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(cell.replace('|', '&#124;') for cell in line)} |" for line in lines)


def signature(function):
    own = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values() if p.name != "self"]
    return re.sub(r"<.*?>", "...", str(inspect.Signature(own)))


def describe(name, thing):
    yield f"{'###' if '.' in name else '##'} {name}"
    if inspect.isfunction(thing):
        yield f"`{name}{signature(thing)}`"
    for title, text in sections(thing).items():
        if not title:
            yield text
        elif title == "Examples":
            yield f"```pycon\n{text}\n```"
        elif title == "Returns":
            yield from (f"Returns: **{kind}**. {words}" for kind, _, words in entries(text))
        elif title == "Other Parameters":
            yield f"[Settings](#settings): {', '.join(f'`{setting}`' for setting, _, _ in entries(text))}."
        else:
            yield table([title.removesuffix("s"), "Is"], [(f"`{key}`", words) for key, _, words in entries(text)])


def describe_settings(title, settings):
    @takes_settings(settings)
    def function():
        """Settings.

        Examples
        --------
        None.
        """

    listed = entries(sections(function)["Other Parameters"])
    rows = [(f"`{name}`", *allowed.split("; default "), text) for name, allowed, text in listed]
    return f"### {title}\n\n" + table(["Setting", "Takes", "Default", "Is"], rows).replace("<", "&lt;")


def page():
    described = [part for name, thing in public().items() for part in describe(name, thing)]
    return "\n\n".join([HEAD, *described, "## Settings", *map(describe_settings, GROUPS, GROUPS.values())]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
