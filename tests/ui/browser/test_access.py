"""What a newcomer, a keyboard and a screen reader get, on every tab."""

import numpy as np
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect
from ui.driving import MODELS

READY = {
    "Data": "depth at",
    "Spectrum": "Truncated field",
    "Fit": "range",
    "Surface": "Mean of",
    "Weights": None,
    "Checks": "Errors by place",
    "Export": None,
    "Compare": None,
    "Lessons": None,
}


def serious_faults(visitor):
    found = Axe().run(visitor.page).response["violations"]
    return [
        (fault["id"], node["html"][:160], node["failureSummary"][-200:])
        for fault in found
        if fault["impact"] in ("serious", "critical")
        for node in fault["nodes"]
    ]
