"""What the threshold changes in the lab's plots, as plain values: a page for `LabPlots.targets`."""

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.progress import report_progress
from fgp_explorer.teaching.lab.lab_pictures import LabPictures
from fgp_explorer.teaching.lab.truncation_lab import Cut
from fgp_explorer.ui.widgets.flipbook import Page, Pages

FAINTEST = 1e-5  # of the noise: below the lowest threshold


def faintest(pictures: LabPictures) -> float:
    """The foot of the scales of g."""
    least, noise = float(min(pictures.g.min(), pictures.profile.least.min(initial=np.inf))), pictures.lab.plan.noise
    return max(FAINTEST * noise, min(least, 0.003 * noise))


def lab_page(pictures: LabPictures, cut: Cut) -> Page:
    noise, faint = pictures.lab.plan.noise, faintest(pictures)
    kept = pictures.g >= (floor := cut.threshold * noise)
    kept[tuple(size // 2 for size in kept.shape)] = True  # the constant wave
    full, truncated = pictures.fields(cut)
    difference = full - truncated
    level = max(floor, faint / 2)
    below = level > noise  # so that the cut's line does not strike the words through
    page: Page = [
        {"data": {"y": [level, level]}},
        {"top": level},
        {"text_baseline": "top" if below else "bottom", "y_offset": -3 if below else 1},
        {"data": {"y": pictures.implied_covariance(cut)}},
    ]
    if len(pictures.plane) == 1:
        shaded = {"x": pictures.frequency_axes[0][kept], "y": np.maximum(pictures.g[kept], faint)}
        return [*page, *({"data": columns} for columns in (shaded, {"y": truncated}, {"y": difference}))]
    reach = float(np.abs(difference).max()) or 1e-3 * float(full.std())
    images = (~kept).astype(np.uint8), truncated.astype(np.float32), difference.astype(np.float32)
    page += [{"data": outline(pictures.frequency_axes, kept)}, {"low": -reach, "high": reach}]
    return [*page, *({"data": {"image": [np.ascontiguousarray(image.T)]}} for image in images)]


def lab_pages(pictures: LabPictures) -> Pages:
    """One for each of the slider's steps."""

    def page(threshold: float) -> Page:
        report_progress()
        return lab_page(pictures, pictures.lab.cut(threshold))

    return Pages.of(map(page, pictures.lab.thresholds))


def outline(axes: list[Array], kept: Array) -> dict[str, Array]:
    """The edges between kept and dropped pixels, as segments."""
    x, y = (np.append(axis, 2 * axis[-1] - axis[-2]) - (axis[1] - axis[0]) / 2 for axis in axes)
    padded = np.pad(kept, 1)
    i, j = np.nonzero(padded[1:, 1:-1] != padded[:-1, 1:-1])
    k, m = np.nonzero(padded[1:-1, 1:] != padded[1:-1, :-1])
    ends = {"x0": (x[i], x[k]), "y0": (y[j], y[m]), "x1": (x[i], x[k + 1]), "y1": (y[j + 1], y[m])}
    return {name: np.concatenate(parts).astype(np.float32) for name, parts in ends.items()}
