"""Whether a run's map can be trusted, in plain words, from leaving each observation out in turn."""

import math
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from fgp_explorer.errors import InputError
from fgp_explorer.evaluation.left_out import LeftOut, leave_each_out
from fgp_explorer.results.choice import choice_in_words
from fgp_explorer.results.run import Run
from fgp_explorer.results.verdict import verdict as whether_it_varies
from fgp_explorer.ui.store import Result, Store
from fgp_explorer.ui.widgets.text import Html, Text, hint, note, tag
from fgp_explorer.ui.wording import number

LEAST_EXPLAINED = 0.1  # of the values' variance
# The 95 % intervals' coverage may stray by so much, or by so many sds of chance if that is more.
COVERAGE_SLACK, CHANCE_SDS = 0.03, 2.5

# The tabs that show a run share its check. Text says why there is none.
_CHECKED: WeakKeyDictionary[Run, LeftOut | str] = WeakKeyDictionary()


class Verdict:
    """It follows the latest finished run. With `choices`, it also says what the data chose."""

    def __init__(self, store: Store, choices: bool = False) -> None:
        self._store, self._runner, self._choices = store, store.new_runner(), choices
        self._run: Run | None = None
        self.outcome: LeftOut | str | None = None
        self.text = Text()

    def refresh(self, result: Result | None) -> None:
        run = result.run if result and result.final and not self._store.superseded else None
        if run is self._run:
            return
        self._run, self.outcome = run, None
        self._runner.cancel()
        if run is None:
            self.text.say()
        elif run in _CHECKED:
            self._receive(run, _CHECKED[run])
        else:
            self.text.say(note("Checking the map…"))
            receive = partial(self._receive, run)
            self._runner.submit(partial(self._store.workers.call, _checked, run), receive, receive)

    def _receive(self, run: Run, outcome: LeftOut | str) -> None:
        _CHECKED[run] = self.outcome = outcome
        first = note(outcome) if isinstance(outcome, str) else judge(outcome, len(run.warnings))
        chosen = choice_in_words(run.report).partition(" Runners-up:")[0]
        more = " ".join(filter(None, [chosen, whether_it_varies(run.report)])) * self._choices
        self.text.say(first, hint(more) if more else "")


def _checked(run: Run) -> LeftOut | str:
    try:
        return leave_each_out(run)
    except InputError as error:
        return str(error)


def judge(left_out: LeftOut, warnings: int = 0) -> Html:
    values, predictive = left_out.tested.values, left_out.predictive
    error, spread = math.sqrt(np.mean((values - predictive.mean) ** 2)), float(values.std())
    # By the standardised errors, since an interval that ends on a limit or a count holds more than it claims.
    covered = float(np.mean(np.abs(predictive.standardise(values)) <= 1.959964))
    slack = max(COVERAGE_SLACK, CHANCE_SDS * math.sqrt(0.95 * 0.05 / len(values)))
    faults = {
        "The map loses detail that the data show. Cross-validate it.": left_out.truncated,
        "The map says little more than the average.": error**2 > (1 - LEAST_EXPLAINED) * spread**2,
        "The map is surer than it should be.": covered < 0.95 - slack,
        "The map is less sure than it could be.": covered > 0.95 + slack,
        f"The map predicts well, but read the warning{'s' * (warnings > 1)}.": warnings > 0,
    }
    fault = next((words for words, found in faults.items() if found), "")
    evidence = (
        f" Predicted from the others{', with every frequency' * left_out.truncated}, an observation is off by about "
        f"{number(error, 2)}, against {number(spread, 2)} from their average. "
        f"The 95 % intervals hold {100 * covered:.0f} %."
    )
    return note(tag("b", fault or "The map passes its checks."), evidence, kind="warning" if fault else "")
