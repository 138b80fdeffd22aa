"""Writes a checkpoint of each stationary sampler, with its data and its draws, into a new folder: once for each format.

python tests/release/write_checkpoints.py tests/release/checkpoint3
"""

import json
import sys
import warnings
from pathlib import Path

import fgp_explorer
from fgp_explorer.inference.checkpoint import Checkpoint
from fgp_explorer.inference.fitting import Fit
from fgp_explorer.settings import FitSettings

CURVE = {"preset": "paper-1d", "points": 60}
ROUGH = {"preset": "paper-1d", "points": 700, "layout": "grid", "kernel": "matern12", "noise": 0.05}
CASES = {
    "dense": (CURVE, {}),
    "dense-mode": (CURVE, {"method": "mode"}),
    "few-waves": ({"preset": "paper-1d"}, {"algebra": "spectral"}),
    "function-space": (ROUGH, {"kernel": "matern12", "algebra": "spectral"}),
    "gibbs": (CURVE, {"method": "gibbs"}),
}


def seen(run):
    predicted = run.predict(run.observations.to_dataframe().iloc[:4, :-1])
    parameters = {name: draws.tolist() for name, draws in run.parameters.items()}
    return {"parameters": parameters, "mean": predicted["mean"].tolist(), "sd": predicted["sd"].tolist()}


def write(folder):
    folder.mkdir()  # a released format's files are never written again
    for name, (simulation, own) in CASES.items():
        fgp_explorer.simulate(**simulation).to_dataframe().round(4).to_csv(folder / f"{name}.csv", index=False)
        settings = {"kernel": "se", "chains": 2, "draws": 8} | own
        fit = Fit.of(fgp_explorer.read(folder / f"{name}.csv"), FitSettings.from_dict(settings))
        while fit.record.draws < 2:
            fit.advance(0)
        Checkpoint(folder / f"{name}.checkpoint", print, print).save(fit)
        expected = {"settings": settings, "saved": seen(fit.result()), "finished": seen(fit.finish())}
        (folder / f"{name}.json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    write(Path(sys.argv[1]))
