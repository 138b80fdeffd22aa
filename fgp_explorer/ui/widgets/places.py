"""Where to predict: masks, and the user's own points. The Surface, Weights and Export tabs share these choices."""

from typing import Any

from fgp_explorer.results.maps.predict_settings import PredictSettings
from fgp_explorer.ui.store import Store
from fgp_explorer.ui.widgets.controls import Fold, Form, button
from fgp_explorer.ui.widgets.dropper import Dropper
from fgp_explorer.ui.widgets.text import Text, hint


class PlaceControls:
    def __init__(self, store: Store) -> None:
        self._store, self._form = store, Form(PredictSettings, store.predict_with)
        self._no_polygon = button("Remove the polygon", lambda: store.predict_with(polygon=None), visible=False)
        self._no_points = button("Remove the points", store.forget_points, visible=False)
        self._about_points = Text()
        self.points = Fold("Predict at my own points", self._point_controls)
        self.mask = Fold("Mask", self._mask_controls)
        self.folds = [self.mask, self.points]

    def refresh(self) -> None:
        store = self._store
        self._form.show(store.prediction)
        self._no_polygon.visible, self._no_points.visible = store.prediction.polygon is not None, bool(store.points)
        if store.points:
            self._about_points.say(hint(f"Predicting at the points of “{store.points.name}”."))
        elif store.result:
            observations = store.result.run.observations
            columns = ", ".join([*observations.frame.names, *observations.covariate_columns])
            self._about_points.say(hint(f"A table or grid with the columns {columns}:"))

    def _mask_controls(self) -> list[Any]:
        store = self._store
        dropper = Dropper(
            lambda _, content: store.predict_with(polygon=content), store.report, css_classes=["polygon-dropper"]
        )
        words = Text(hint("Or keep only what lies inside the polygons of a GIS file:"))
        return [*self._form.fields("max_distance", "hull"), words, dropper, self._no_polygon]

    def _point_controls(self) -> list[Any]:
        dropper = Dropper(self._store.open_points, self._store.report, css_classes=["points-dropper"])
        return [self._about_points, dropper, self._no_points]
