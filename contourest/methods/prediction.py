"""What a finished run expects the model to return at any point."""

import numpy as np

from ..core.arrays import Floats
from ..core.outputs import Name
from ..questions.limits import read_limits
from .failing import failing
from .joint import fitted_values
from .protocols import Approximation, Report
from .reassess import reassess


class Predictor:
    """The function behind `Result.__call__`. It takes points (n, d) in working coordinates."""

    def __init__(self, report: Report, approximation: Approximation) -> None:
        self._report, self._approximation = report, approximation
        self._question = approximation.question(report.threshold)
        self._fits = dict.fromkeys((b.output for b in self._question.boundaries), approximation)

    def __call__(self, x: Floats) -> np.ndarray:
        """Labels (n,), f (n,), or all outputs (n, k)."""
        found, question = self._approximation, self._question
        if question.reads_labels or not found.outputs:
            return question.predicted(fitted_values(found.parts, question, x)[0])
        columns = np.column_stack([self._output(name, x) for name in found.outputs])
        # Where the model fails, a fit holds only a number that says which side that counts for.
        return np.where(failing(found, x)[:, None], np.nan, columns)

    def _output(self, name: Name, x: Floats) -> Floats:
        """One output's prediction.

        An output with no limit is fitted on first use, as if its median were its limit.
        """
        if name not in self._fits:
            known = self._approximation.measurements().outputs[name][:, 0]
            if not np.isfinite(known).any():
                return np.full(len(x), np.nan)
            limits = read_limits({name: (None, float(np.nanmedian(known)))})
            self._fits[name] = reassess(self._report, self._approximation, 0.0, limits)[1]
        own = self._fits[name]
        question = own.question(self._report.threshold)
        return question.predicted(fitted_values(own.parts, question, x)[0], name)
