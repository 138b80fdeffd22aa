"""Spectrum: the truncation lab, a run's learned spectrum or its components' spectra, and a spectrum to draw."""

import time
from collections.abc import Sequence
from functools import partial
from html import escape
from typing import Any

import numpy as np
import panel as pn
import panel_material_ui as pmui

from fgp_explorer.arrays import Array
from fgp_explorer.data.simulation import PRESETS
from fgp_explorer.data.simulation.drawing import as_text, heights_of
from fgp_explorer.settings import DEFAULT_THRESHOLD, FitSettings
from fgp_explorer.spectral.waves import Waves
from fgp_explorer.teaching.lab.component_spectra import ComponentSpectra
from fgp_explorer.teaching.lab.lab_pictures import LabPictures
from fgp_explorer.teaching.lab.truncation_lab import Cut, TruncationLab
from fgp_explorer.ui.patches.widgets import shorten_debounce
from fgp_explorer.ui.plots.component_spectra import component_spectrum_plots
from fgp_explorer.ui.plots.drawing import DrawingPlots
from fgp_explorer.ui.plots.lab import LabPlots, SweepPlot
from fgp_explorer.ui.plots.lab_pages import lab_page, lab_pages
from fgp_explorer.ui.plots.learned_spectrum import LearnedPlots
from fgp_explorer.ui.store import Result
from fgp_explorer.ui.tabs.choices import PLANES, TOLERANCES, SpectrumChoices
from fgp_explorer.ui.tabs.tab import Tab
from fgp_explorer.ui.widgets.controls import WIDE, Control, Fold, Form, button, select, slider_words
from fgp_explorer.ui.widgets.flipbook import Flipbook, Page, Pages, show_page
from fgp_explorer.ui.widgets.notices import Notices, component_table, first_look
from fgp_explorer.ui.widgets.screen import Room
from fgp_explorer.ui.widgets.text import Html, Text, hint, note, table, tag
from fgp_explorer.ui.wording import number, parameter_label, percent

VIEWS = {"The truncation lab": "lab", "A spectrum to draw": "drawing"}
SWEEP_UNASKED_UP_TO = 50_000
AT_REST_AFTER_SECONDS = 0.5
SLIDER, FIGURES = "lab threshold", "lab figures"  # tags, by which the browser finds them
LATTICE_SETTINGS = ("spacing", "margin", "misaligned", "algebra")
ERROR_MEANS = str(SpectrumChoices.param.tolerance.doc)


class SpectrumTab(Tab):
    title, Choices = "Spectrum", SpectrumChoices

    def controls(self) -> Sequence[Any]:
        self._lab: TruncationLab | None = None
        self._form = Form(FitSettings, self.store.configure)
        slider: Any = pmui.IntSlider(
            label="Threshold",
            description=FitSettings.param.threshold.doc,
            end=1,
            tags=[SLIDER],
            color="warning",
            sx={"& .MuiSlider-thumb, & .MuiSlider-track": {"color": "#d55e00"}},
            **WIDE | {"margin": (2, 12, 0, 12)},
        )
        shorten_debounce(slider)
        self._flipbook, self._paging = Flipbook(slider=SLIDER, width=0, height=0, margin=0), self.store.new_runner()
        self._pages: Pages | None = None  # held, so that other visitors find them
        self._at_rest_from = 0.0
        self._threshold = Control(slider, self._slide)
        self._figures = Text(margin=(0, 12, 4, 12), tags=[FIGURES])
        self._verdict, self._details = Text(margin=(2, 12, 0, 12)), Text()
        self._sweep_place = pn.pane.Bokeh(margin=(2, 4, 0, 4))
        self._sweep_words = Text(margin=(0, 12))
        self._measure = button("Measure the cost", self.store.measure_costs, visible=False)
        choices = {percent(tolerance): tolerance for tolerance in TOLERANCES}
        self._tolerance = select("Error tolerance", choices, lambda share: self.choose(tolerance=share), ERROR_MEANS)
        about_planes = str(SpectrumChoices.param.plane.doc)
        self._plane = select("Plane shown", ["xy"], lambda plane: self.choose(plane=plane), about_planes)
        self._plane.widget.visible = False
        pick = button("Pick for me", self._pick, margin=(9, 12, 0, 0), sx={"whiteSpace": "nowrap"})
        self._view = select("Show", VIEWS, lambda view: self.choose(show=view))
        self._components, self._notices, self._runner = Text(), Notices(self.store), self.store.new_runner()
        self._components_of: FitSettings | None = None
        lab_controls = [
            self._form.field("kernel"),
            slider,
            self._flipbook,
            self._figures,
            self._verdict,
            self._sweep_place,
            self._sweep_words,
            self._measure,
            pn.Row(self._tolerance.widget, pick, sizing_mode="stretch_width"),
            self._plane.widget,
            Fold("First estimate and lattice", lambda: [self._details, *self._form.fields(*LATTICE_SETTINGS)]),
        ]
        self._lab_controls = pn.Column(*lab_controls, sizing_mode="stretch_width")
        return [self._view.widget, self._components, self._notices, self._lab_controls, self._for_drawing()]

    def _for_drawing(self) -> pn.Column:
        self._drawing_form = form = Form(SpectrumChoices, self.choose)
        controls = [
            form.field("drawn_on", {"A plane": "drawn", "A line": "drawn-1d"}),
            form.field("drawing"),
            button("Blank the spectrum", lambda: self.choose(drawing="0")),
            button("Simulate from it", self._simulate_drawing, variant="contained"),
            Text(margin=(4, 12)),
        ]
        controls[-1].say(hint("That replaces the data. Run then learns the spectrum back. A link carries the drawing."))
        self._drawing_controls = pn.Column(*controls, sizing_mode="stretch_width", visible=False)
        return self._drawing_controls

    def refresh(self, room: Room) -> None:
        result = self.store.result if self.store.result and self.store.result.dataset is self.store.dataset else None
        own = result if result and (result.run.components or "spectrum" in result.run.report) else None
        if self.is_new("run", own and own.run.asked) and own:
            self.choose(show="run")
        view = "lab" if self.choices.show == "run" and not own else self.choices.show
        of_run = {"The run's components" if own.run.components else "The learned spectrum": "run"} if own else {}
        self._view.show(view, options=of_run | VIEWS)
        self._lab_controls.visible, self._drawing_controls.visible = view == "lab", view == "drawing"
        if own and view == "run" and own.run.components:
            self.forget("learned")
            return self._show_components(room, own)
        self._runner.cancel()
        self.forget("components")
        self._components_of = None
        if own and view == "run":
            return self._show_learned(room, own)
        self.forget("learned")
        self._components.say()
        self._notices.clear()
        (self._show_lab if view == "lab" else self._show_drawing)(room)

    def _show_learned(self, room: Room, result: Result) -> None:
        run = result.run
        self._notices.refresh(result.dataset, run.asked, run, result.final)
        if self.is_new("learned", result.dataset, run.asked, run.is_preview, room):
            self._learned = LearnedPlots(room, run)
            self.forget("band")
        if self.is_new("band", result):
            self._learned.show(run)
            how = "the curvature at the posterior's mode" if run.mode else f"{run.acceptance.size:,} draws"
            self._components.say(note(f"A Matérn spectrum, bent as far as the data ask. The bands come from {how}."))
        self._display(self._learned.layout, dimmed=self.store.superseded)

    def _show_drawing(self, room: Room) -> None:
        choices, simulation = self.choices, self.store.simulation
        if self.is_new("easel", choices.drawn_on, room):
            self._easel = DrawingPlots(room, len(PRESETS[choices.drawn_on].coordinates), self._draw)
        if self.is_new("drawing", self._easel, choices, simulation):
            self._easel.show(heights := heights_of(choices.drawing or simulation.spectrum), simulation.seed)
            self._drawing_form.show(choices.replace(drawing=as_text(heights)))
        self._display(self._easel.layout)

    def _draw(self, heights: Array) -> None:
        self.choose(drawing=as_text(heights))

    def _simulate_drawing(self) -> None:
        store, preset = self.store, self.choices.drawn_on
        other = {} if store.simulation.preset == preset else {"preset": preset, "seed": store.simulation.seed}
        store.simulate(**other, spectrum=self.choices.drawing or store.simulation.spectrum)

    def _display(self, layout: Any, dimmed: bool = False) -> None:
        if self.canvas.object is not layout:
            self.canvas.object = layout
        self.show_empty("")
        self.dim(dimmed)

    def _show_components(self, room: Room, result: Result) -> None:
        run = result.run
        self._notices.refresh(result.dataset, run.asked, run, result.final)
        if not self._runner.busy and self.is_new("components", result, room):
            lattice = run.report["lattice"]
            kept = f"All share one kept set: {lattice['frequencies_kept']:,} of {lattice['frequencies']:,} frequencies."
            self._components.say(component_table(ComponentSpectra.of(run)), note(kept), first_look(result))
            work = partial(component_spectrum_plots, room, run, result.progress.waves if result.progress else None)
            self._runner.submit(work, partial(self._receive_components, run.asked), self.store.report)
        # Another run's spectra must not stand beside this one's table.
        self.show_empty("" if self._components_of is run.asked else "Drawing…")
        self.dim(self.store.superseded)

    def _receive_components(self, settings: FitSettings, layout: Any) -> None:
        self._components_of, self.canvas.object = settings, layout

    def _show_lab(self, room: Room) -> None:
        store, pictures = self.store, self.store.pictures
        self._form.show(store.settings)
        self._tolerance.show(self.choices.tolerance)
        self._lab = lab = pictures.lab if pictures else None
        if pictures is None or lab is None:
            return self._wait()
        plane = PLANES[self.choices.plane] if len(lab.plan.regression.axes) == 3 else pictures.plane
        if self.is_new("plane", pictures, plane) and plane != pictures.plane:
            store.show_plane(plane)
        if self.is_new("pages", pictures):
            self._receive_pages(None)
            self._paging.submit(store.common.of(lab_pages, pictures), self._receive_pages, store.report)
        if self.is_new("plots", pictures, room):
            self._plots = LabPlots(room, pictures)
            self.forget("cut")
        if self.is_new("sweep", room.page_scale):
            self._sweep = SweepPlot(room.in_sidebar(200), self._click_sweep)
            self._sweep_place.object = self._sweep.figure
            self.forget("cut")
        small = len(lab.plan.problem.values) <= SWEEP_UNASKED_UP_TO and len(lab.covariance.shapes) < 2
        cut = lab.cut(store.settings.threshold)
        if self.is_new("costs", self._sweep, lab, store.costs):
            self._sweep.show_costs(lab, store.costs)
        if self.is_new("captions", self._plots, self._sweep, store.costs, store.measuring):
            self._flipbook.aim([*self._plots.targets, self._sweep.marker, SLIDER, FIGURES])
            self._flipbook.captions = [self._captions(lab, threshold) for threshold in lab.thresholds]
        if time.monotonic() >= self._at_rest_from:
            self._show_cut(pictures, cut)
        self._measure.visible = not (small or store.measuring or store.costs.finished)
        self._display(self._plots.layout)
        if small:
            store.measure_costs()

    def _show_cut(self, pictures: LabPictures, cut: Cut) -> None:
        store, lab = self.store, pictures.lab
        if moved := self.is_new("cut", cut):
            self._page = lab_page(pictures, cut)
            show_page(self._plots.targets, self._page)
        if self.is_new("words", pictures, store.settings, store.costs, store.measuring) or moved:
            threshold = store.settings.threshold
            place = int(np.argmin(np.abs(np.log(np.add(lab.thresholds, 1e-9) / (threshold + 1e-9)))))
            marking, words, _ = captions = self._captions(lab, threshold)
            show_page([self._sweep.marker], [marking])
            self._threshold.show(place, end=max(len(lab.thresholds) - 1, 1), **words)
            self._figures.say(self._figures_at(lab, threshold))
            self._show_words(lab, cut)
            self._offer_planes(lab)
            self._flipbook.tell_shown(place, self._page + captions)

    def _receive_pages(self, pages: Pages | None) -> None:
        self._pages, self._flipbook.pages = pages, pages.content if pages else b""

    def _wait(self) -> None:
        """Pictures of earlier settings stay, dimmed, until the new ones come."""
        error = self.store.lab_error
        self.show_empty(error or ("" if self.canvas.object else "Working out the spectrum…"))
        self.dim(True)
        self._paging.cancel()
        self._receive_pages(None)
        self.forget("pages")
        self._figures.say(_figures(*[("…", label, "") for label in _FIGURE_LABELS]))
        self._verdict.say(note("Mend this first." if error else "Working out a first estimate…"))
        self.forget("words")

    def _captions(self, lab: TruncationLab, threshold: float) -> Page:
        """For the sweep's marker, the slider and the figures. A pane's model holds its markup escaped."""
        words = slider_words("Threshold", f"{number(threshold)} × noise" if threshold else "0, which keeps all")
        return [self._sweep.marking(lab.cut(threshold)), words, {"text": escape(self._figures_at(lab, threshold))}]

    def _figures_at(self, lab: TruncationLab, threshold: float) -> Html:
        store, cut = self.store, lab.cut(threshold)
        speed_up, baseline = store.costs.speed_up(lab, threshold), store.costs.baseline
        against = "keeping every frequency" if not baseline else f"a threshold of {baseline:g}"
        gain = f"{number(speed_up, 2)} ×" if speed_up else "…" if store.measuring else "–"
        about_gain = f"Of a sampler's step, against {against}. It is read off the measurements below."
        most = Waves.most_frequencies(lab.plan.lattice)
        values = [
            (percent(cut.frequencies / most), f"{cut.frequencies:,} frequencies kept", f"Of the lattice's {most:,}."),
            (percent(cut.variance_share), _FIGURE_LABELS[1], "Of the variance on all the lattice's frequencies."),
            (percent(cut.error), _FIGURE_LABELS[2], ERROR_MEANS),
            (gain, _FIGURE_LABELS[3], about_gain),
        ]
        return _figures(*values)

    def _show_words(self, lab: TruncationLab, cut: Cut) -> None:
        store = self.store
        self._verdict.say(self._what_run_does(lab, cut))
        state = "Measuring on this machine…" if store.measuring else "Timed on this machine."
        self._sweep_words.say(hint(f"{state} Click to choose." if store.costs.seconds or store.measuring else ""))
        self._details.say(*_details(lab))

    def _what_run_does(self, lab: TruncationLab, cut: Cut) -> Html:
        plan, costs, settings = self.store.plan, self.store.costs, self.store.settings
        kernel = f" The likeliest kernel is {lab.covariance.kernel}." if settings.kernel == "auto" else ""
        if plan and plan.algebra[0] in ("dense", "kronecker", "neighbours"):
            until = f" It truncates above a threshold of {DEFAULT_THRESHOLD}." * (settings.algebra == "auto")
            why = "Its algebra is {}: {}.".format(*plan.algebra)
            return note(tag("b", "Run will keep every frequency. "), f"{why}{until}{kernel}")
        remarks = kernel
        if settings.model != "stationary":
            remarks += f" Shown for one spectrum; each of the {settings.model}'s components has its own."
        if cut.threshold > settings.threshold:
            remarks += f" The lattice is too large to draw below a threshold of {cut.threshold:g}."
        if costs.dense and costs.dense < (costs.expected_seconds(lab, cut.threshold) or 0):
            remarks += f" At {DEFAULT_THRESHOLD} it would use dense algebra, which here is exact and quicker."
        if lab.beyond_variance > 0.005 * lab.variance:
            share = percent(lab.beyond_variance / (lab.variance + lab.beyond_variance))
            remarks += f" Another {share} of the variance is finer than the lattice."
        verdict = "Run will fit the truncated model." if settings.threshold else "Run will keep every frequency."
        return note(tag("b", verdict), remarks)

    def _offer_planes(self, lab: TruncationLab) -> None:
        regression = lab.plan.regression
        names = [regression.observations.frame.axis_names[axis] for axis in regression.axes]
        if len(names) < 3:
            return self._plane.show(self._plane.widget.value, visible=False)
        pairs = {f"{names[first]} and {names[second]}": key for key, (first, second) in PLANES.items()}
        self._plane.show(self.choices.plane, options=pairs, visible=True)

    def _slide(self, place: int) -> None:
        """A browser that has the pages has drawn this already, so the exact picture waits until the hand rests."""
        if lab := self._lab:
            self.forget("cut")
            self._choose(lab.cut(lab.thresholds[min(place, len(lab.thresholds) - 1)]), wait=self._flipbook.ready)

    def _click_sweep(self, error: float) -> None:
        if self._lab:
            self._choose(self._lab.nearest(error))

    def _pick(self) -> None:
        if self._lab:
            self._choose(self._lab.pick(self.choices.tolerance))

    def _choose(self, cut: Cut, wait: bool = False) -> None:
        self._at_rest_from = time.monotonic() + AT_REST_AFTER_SECONDS * wait
        self.store.configure(threshold=cut.threshold)
        self.refresh_now()


_FIGURE_LABELS = ("frequencies kept", "variance kept", "error", "expected speed-up")


def _figures(*figures: tuple[str, str, str]) -> Html:
    cells = (tag("div", tag("b", value), tag("span", label), title=tip) for value, label, tip in figures)
    return tag("div", *cells, css="figures")


def _details(lab: TruncationLab) -> list[Html]:
    lattice = lab.plan.lattice
    return [
        table(["Estimate", ""], [(parameter_label(name), number(at)) for name, at in lab.plan.parameters.items()]),
        hint(
            f"The lattice has {' × '.join(map(str, lattice.shape))} cells, "
            f"{' × '.join(map(number, lattice.spacing))} apart. "
            "Run refines this estimate before it truncates, so its count of frequencies can differ."
        ),
    ]
