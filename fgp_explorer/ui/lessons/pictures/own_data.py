"""A picture that can run on the page's data in place of its made-up ones."""

from collections.abc import Collection
from typing import Any, ClassVar

from fgp_explorer.data.observations import Observations
from fgp_explorer.errors import InputError
from fgp_explorer.ui.lessons.pictures.picture import Picture


class OwnDataPicture(Picture):
    """Its settings have `data = controls.data()`. `show` draws `own` if there is one."""

    making_up: ClassVar[tuple[str, ...]]
    """The controls that apply only to the made-up data."""
    carried: ClassVar[tuple[str, ...]]
    """The fit settings that *Open in the explorer* applies to the reader's data."""
    _taken_from: Observations | None = None
    _taken: Any = None
    _fault = "Your data are not ready."

    def take(self, observations: Observations) -> Any:
        """What the picture needs of them. It raises `InputError` if they do not suit."""
        raise NotImplementedError

    @property
    def own(self) -> Any:
        if self.settings.data != "yours" or self.store.dataset is None:
            return None
        if (observations := self.store.dataset.observations) is not self._taken_from:
            self._taken_from, self._taken = observations, None
            try:
                self._taken = self.take(observations)
            except InputError as error:
                self._fault = str(error)
        return self._taken

    @property
    def refusal(self) -> str:
        """To read out in place of the figures, when the reader's data are wanted and are not shown."""
        return f"{self._fault} These are made up." if self.settings.data == "yours" and self.own is None else ""

    def hidden(self) -> Collection[str]:
        return () if self.own is None else (*self.making_up, self.reseeding()[0].label)

    def carry(self) -> None:
        if self.own is None:
            return super().carry()
        settings = self.settings.in_explorer()[1]
        self.store.configure(**{name: getattr(settings, name) for name in self.carried})
        self.store.tab = "Fit"
