"""The names that this version offers, one a line. Run it to add the new ones to public_names.txt."""

import argparse
import inspect
from importlib import import_module
from pathlib import Path

import fgp_explorer
from fgp_explorer.cli.entry import COMMANDS
from fgp_explorer.data.examples import EXAMPLES
from fgp_explorer.data.read_settings import ReadSettings
from fgp_explorer.data.simulation import SimulationSettings
from fgp_explorer.evaluation.comparison.settings import METHODS, CompareSettings
from fgp_explorer.evaluation.validation_settings import ValidationSettings
from fgp_explorer.registry import KERNELS
from fgp_explorer.results.maps.aggregate_settings import AggregateSettings
from fgp_explorer.results.maps.predict_settings import PredictSettings
from fgp_explorer.settings import FitSettings
from fgp_explorer.ui.lessons.lesson import read_lessons
from fgp_explorer.ui.lessons.pictures import PICTURES
from fgp_explorer.ui.links.query import KEYS, SECTIONS

PINNED = Path(__file__).with_name("public_names.txt")
KEYWORDS = {
    "reading": ReadSettings,
    "simulating": SimulationSettings,
    "fitting": FitSettings,
    "predicting": PredictSettings,
    "aggregating": AggregateSettings,
    "validating": ValidationSettings,
    "comparing": CompareSettings,
}
METHODS_OF = {
    "Observations": ["subset", "to_dataframe"],
    "Run": ["summary", "predict", "aggregate", "save"],
    "CrossValidation": ["calibration", "to_dataframe"],
    "Comparison": ["summary", "to_dataframe", "predict"],
}


def arguments(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        needed = " needed" * (parameter.default is parameter.empty)
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD and parameter.name != "self":
            yield f"argument {name} {parameter.name} at {place}{needed}"
        elif parameter.kind is parameter.KEYWORD_ONLY:
            yield f"argument {name} {parameter.name}{needed}"


def python_names():
    for name in fgp_explorer.__all__:
        yield f"python {name}"
        if inspect.isfunction(thing := getattr(fgp_explorer, name)):
            yield from arguments(name, thing)
        for method in METHODS_OF.get(name, []):
            yield f"python {name}.{method}"
            yield from arguments(f"{name}.{method}", getattr(thing, method))
    for group, settings in KEYWORDS.items():
        for name in settings.names():
            yield " ".join(["keyword", group, name])
            yield from (f"choice {group} {name} {choice}" for choice in choices(settings.param[name]))
    for kind, names in {"kernel": KERNELS, "example": EXAMPLES, "method": METHODS}.items():
        yield from (f"{kind} {name}" for name in names)


def flags():
    for command in COMMANDS:
        import_module(f"fgp_explorer.cli.{command}").add_arguments(parser := argparse.ArgumentParser(add_help=False))
        yield f"command {command}"
        yield from (f"flag {command} {flag}" for action in parser._actions for flag in action.option_strings)


def link_keys():
    for key, (section, name) in KEYS.items():
        yield f"link {key}"
        if SECTIONS[section] not in KEYWORDS.values():
            yield from (f"link {key}={choice}" for choice in choices(SECTIONS[section].param[name]))
    yield from (f"lesson {key}" for key in read_lessons()[0])
    for key, picture in PICTURES.items():
        yield from (f"picture {key} {name}" for name in picture.Settings.names())


def choices(parameter):
    return [choice for choice in getattr(parameter, "objects", []) if choice is not None]


def offered():
    return {*python_names(), *flags(), *link_keys()}


def pinned():
    return set(PINNED.read_text(encoding="utf-8").splitlines())


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in sorted(pinned() | offered())), encoding="utf-8")
