"""What a reader of a result must know: that it is stale, unfinished or in doubt."""

import panel as pn

from fgp_explorer.errors import PREVIEW, UNCONVERGED
from fgp_explorer.results.run import Run
from fgp_explorer.settings import FitSettings
from fgp_explorer.teaching.lab.component_spectra import ComponentSpectra
from fgp_explorer.ui.dataset import Dataset
from fgp_explorer.ui.store import Result, Store
from fgp_explorer.ui.widgets.controls import button
from fgp_explorer.ui.widgets.text import Html, Text, hint, join, note, table, tag
from fgp_explorer.ui.wording import number, percent, preview_name, range_span


def first_look(result: Result) -> Html:
    """What maps are, while better ones are on their way."""
    if result.final:
        return Html()
    if not result.run.is_preview:
        return note("The chains are still running, so these maps are a first look.")
    return note(tag("b", f"Preview: {preview_name(result.run)}. "), "Its sd is rough. The next stage will replace it.")


def slow_note(store: Store) -> Html:
    progress = store.snapshot and store.snapshot.progress
    if not (store.fitting and progress and progress.slow):
        return Html()
    return note(f"{progress.slow} Stop keeps the best result so far.")


def stale_note(store: Store, dataset: Dataset, settings: FitSettings, remedy: str = "Press Run to fit again.") -> Html:
    changes = store.changes_since(dataset, settings)
    if not changes:
        return Html()
    origin = f"These results are for the earlier “{dataset.title}”. " if dataset is not store.dataset else ""
    return note(tag("b", "Stale. "), f"You have changed {', '.join(changes)}. {origin}{remedy}", kind="warning")


def component_table(spectra: ComponentSpectra) -> Html:
    if spectra.ladder or len(spectra.groups) < len(spectra.in_use):
        ranges, shares = spectra.ranges, spectra.shares
        spans = [(range_span(ranges[own]), len(own), percent(shares[own].sum())) for own in spectra.groups]
        count = f"{len(spectra.in_use)} of {len(spectra.shares)} components in use."
        how = " They are a fixed ladder of spectra, and each place blends those nearest its own." * spectra.ladder
        return join([table(["Range ρ", "Components", "Share"], spans), hint(count + how)])
    columns = spectra.ranges, spectra.variances, spectra.noises
    rows = [(k + 1, percent(spectra.shares[k]), *(number(column[k], 2) for column in columns)) for k in spectra.in_use]
    count = f"{len(rows)} of {len(spectra.shares)} components in use: range ρ, variance φ and noise σ²."
    return join([table(["", "Share", "ρ", "φ", "σ²"], rows), hint(count)])


class Notices(pn.viewable.Viewer):
    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store, self._text = store, Text()
        self._longer = button("Run longer", store.resume, icon="fast_forward", visible=False)

    def refresh(self, dataset: Dataset, settings: FitSettings, run: Run | None, final: bool) -> None:
        warnings = run.warnings if run and final else ()
        self._text.say(stale_note(self._store, dataset, settings), *(note(text, kind="warning") for text in warnings))
        self._longer.visible = self._store.can_go_on and any(text.code in (UNCONVERGED, PREVIEW) for text in warnings)

    def clear(self) -> None:
        self._text.say()
        self._longer.visible = False

    def __panel__(self) -> pn.Column:
        return pn.Column(self._text, self._longer, sizing_mode="stretch_width")
