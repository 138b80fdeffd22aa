"""What one visitor of a shared server may use."""

import math
from contextvars import ContextVar

import param

from fgp_explorer.errors import InputError
from fgp_explorer.settings import Settings

# Data are held several times over: as a file, a table and arrays, and again in a plan and a run.
MEMORY_PER_FILE_BYTE = 50
MEMORY_PER_OBSERVATION = 10_000
MEMORY_PER_RESULT_BYTE = 10


class OverCap(InputError):
    """The work is sound, but more than this server gives one visitor."""


class Caps(Settings):
    """A cap of None is no cap."""

    visitor_memory = param.Number(
        default=1.0,
        bounds=(0.25, None),
        allow_None=True,
        label="Memory, GB",
        doc="The most GB that one piece of a visitor's work may need. Each GB allows a file of 20 MB and "
        "100,000 observations.",
    )
    visitor_minutes = param.Number(
        default=10.0,
        bounds=(0, None),
        inclusive_bounds=(False, True),
        allow_None=True,
        label="Work, minutes",
        doc="The most minutes of a worker's time that one run, check or export may take.",
    )

    @property
    def memory_bytes(self) -> float:
        return (self.visitor_memory or math.inf) * 1e9

    @property
    def seconds(self) -> float:
        return (self.visitor_minutes or math.inf) * 60

    @property
    def file_bytes(self) -> float:
        return self.memory_bytes / MEMORY_PER_FILE_BYTE

    @property
    def observations(self) -> float:
        return self.memory_bytes / MEMORY_PER_OBSERVATION

    @property
    def result_bytes(self) -> float:
        """The most that a worker hands back at once."""
        return self.memory_bytes / MEMORY_PER_RESULT_BYTE

    def check_memory(self, needed_bytes: float, remedy: str = "Use fewer observations") -> None:
        if needed_bytes > self.memory_bytes:
            need = f"This needs about {needed_bytes / 1e9:.3g} GB of memory"
            raise over_memory(need, f"{self.visitor_memory:g} GB", remedy)

    def check_file(self, size: int) -> None:
        if size > self.file_bytes:
            remedy = "Cut out the region, period or columns that you need"
            raise over_memory(f"The file has {size / 1e6:,.1f} MB", f"{self.file_bytes / 1e6:,.0f} MB", remedy)

    def check_observations(self, count: int) -> None:
        if count > self.observations:
            raise over_memory(f"There are {count:,} observations", f"{self.observations:,.0f}", "Use fewer")

    def check_result(self, size: int) -> None:
        if size > self.result_bytes:
            limit, remedy = f"{self.result_bytes / 1e6:,.0f} MB at once", "Use less data or larger cells"
            raise over_memory(f"The result has {size / 1e6:,.0f} MB", limit, remedy)

    def out_of_time(self) -> OverCap:
        return OverCap(
            f"This has had the {self.visitor_minutes:g} minutes of work that the server gives a visitor at a time. "
            "Use less data or a simpler model, or ask whoever runs the server to raise --visitor-minutes."
        )


def over_memory(need: str, limit: str, remedy: str) -> OverCap:
    return OverCap(
        f"{need}, and the server allows a visitor {limit}. {remedy}, "
        "or ask whoever runs the server to raise --visitor-memory."
    )


NO_CAPS = Caps(visitor_memory=None, visitor_minutes=None)
current_caps = ContextVar("caps", default=NO_CAPS)
"""Those of the visitor whose work is running."""
