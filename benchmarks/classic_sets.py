"""Writes classic data sets of the R packages gstat and fields as training and test files, for `kriging`.

    python benchmarks/classic_sets.py R_LIBRARY FOLDER

It needs `pip install rdata`, and no R. Sets with a published split keep it. The others hold out a random 30 %.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rdata


def classic_sets(library: Path) -> Iterator[tuple[str, pd.DataFrame, pd.DataFrame]]:
    def load(package: str, name: str) -> dict[str, Any]:
        return dict(rdata.read_rda(library / package / "data" / f"{name}.rda", default_encoding="latin1"))

    def table(*columns: Any, names: str = "x y value") -> pd.DataFrame:
        return pd.DataFrame(dict(zip(names.split(), (np.asarray(c, float) for c in columns), strict=True))).dropna()

    def parted(whole: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        test = np.random.default_rng(0).permutation(len(whole)) < 0.3 * len(whole)
        return whole[~test], whole[test]

    jura, sic, walker = (load("gstat", name) for name in ("jura", "sic2004", "walker"))
    for metal in ("Cd", "Co", "Cu", "Ni", "Pb"):
        parts = (jura[name] for name in ("prediction.dat", "validation.dat"))
        yield f"jura_{metal.lower()}", *(table(own.Xloc, own.Yloc, own[metal]) for own in parts)
    for name, column in (("radiation", "dayx"), ("radiation_release", "joker")):
        yield name, *(table(own.x, own.y, own[column]) for own in (sic["sic.val"], sic["sic.test"]))
    sample = table(*np.asarray(walker["walker"].coords).T, walker["walker"].data["V"])
    rows, columns = np.indices((300, 260)).reshape(2, -1)  # the exhaustive grid, from its top left
    whole = table(1 + columns, 300 - rows, walker["walker.exh"].data["V"])
    yield "walker", sample, whole.sample(2000, random_state=0)
    ash, soil, pcb = (load("gstat", name)[name] for name in ("coalash", "oxford", "pcb"))
    yield "coal_ash", *parted(table(ash.x, ash.y, ash.coalash))
    yield "oxford_lime", *parted(table(soil.XCOORD, soil.YCOORD, soil.DEP2LIME))
    yield "pcb", *parted(table(pcb.x, pcb.y, pcb.PCB138))
    metals = load("gstat", "meuse.all")["meuse.all"]
    yield "meuse_zinc", *parted(table(metals.x, metals.y, metals.zinc))
    colorado = load("fields", "COmonthlyMet")
    places = colorado["CO.loc"].lon, colorado["CO.loc"].lat
    for name, variable in (("colorado_rain", "CO.ppt"), ("colorado_warmth", "CO.tmax")):  # in January 1990
        yield name, *parted(table(*places, np.asarray(colorado[variable])[95, 0], names="lon lat value"))


if __name__ == "__main__":
    for name, *parts in classic_sets(Path(sys.argv[1])):
        for part, rows in zip(("train", "test"), parts, strict=True):
            rows.to_csv(Path(sys.argv[2], f"{name}_{part}.csv"), index=False)
