"""The table's rows, and the results file that holds them."""

import json
import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from pathlib import Path

HEADINGS = ("Work", "Target", "Measured", "Peer", "Ratio", "Verdict", "Note")


@dataclass(frozen=True)
class Row:
    """The ratio is `measured` over `peer`."""

    work: str
    measured: float | None = None
    unit: str = ""
    target: str = ""
    verdict: str = ""
    peer: float | None = None
    peer_name: str = ""
    note: str = ""
    series: str = ""
    """Rows of one series are plotted as a curve against `points`."""
    points: int | None = None

    def beside(self, name: str, peer: float | None) -> "Row":
        return replace(self, peer_name=name, peer=peer)

    def at_most(self, limit: float, words: str = "") -> "Row":
        return self._judged(-math.inf, limit, f"≤ {words or self._amount(limit)}")

    def at_least(self, limit: float, words: str = "") -> "Row":
        return self._judged(limit, math.inf, f"≥ {words or self._amount(limit)}")

    def below_peer(self) -> "Row":
        assert self.peer is not None
        return self._judged(-math.inf, math.nextafter(self.peer, -math.inf), "< peer")

    def at_most_peer_times(self, factor: float) -> "Row":
        """With no peer there is no verdict."""
        words = f"{factor:g} × peer"
        if self.peer is None:
            return replace(self, target=f"≤ {words}", verdict="skipped")
        return self.at_most(factor * self.peer, words)

    def between(self, low: float, high: float) -> "Row":
        return self._judged(low, high, f"{low:g} to {self._amount(high)}")

    def provided(self, condition: bool, words: str) -> "Row":
        """The target has a second part."""
        return replace(self, target=f"{self.target}, {words}", verdict=self.verdict if condition else "missed")

    def prefixed(self, label: str) -> "Row":
        return replace(self, work=label + self.work)

    def cells(self) -> tuple[str, ...]:
        peer = f"{self.peer_name} {self._amount(self.peer)}".strip()
        ratio = figure(self.measured / self.peer) if self.measured is not None and self.peer else ""
        return self.work, self.target, self._amount(self.measured), peer, ratio, self.verdict, self.note

    def _judged(self, low: float, high: float, target: str) -> "Row":
        met = self.measured is not None and low <= self.measured <= high
        return replace(self, target=target, verdict="met" if met else "missed")

    def _amount(self, value: float | None) -> str:
        return "" if value is None else f"{figure(value)} {self.unit}".strip()


def figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def markdown(rows: Iterable[Row]) -> str:
    lines = [HEADINGS, ("---",) * len(HEADINGS), *(row.cells() for row in rows)]
    return "\n".join(f"| {' | '.join(cell.replace('|', '/') for cell in cells)} |" for cells in lines)


def append_row(path: Path, row: Row) -> None:
    with path.open("a", encoding="utf-8") as file:
        file.write(json.dumps(asdict(row), default=float) + "\n")


def read_rows(path: Path) -> list[Row]:
    """A row that was measured again takes the earlier one's place."""
    rows = [Row(**json.loads(line)) for line in path.read_text(encoding="utf-8").splitlines() if line.strip()]
    return list({row.work: row for row in rows}.values())
