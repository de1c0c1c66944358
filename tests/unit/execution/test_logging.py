"""Events reach the standard `logging` module, and nothing else unless asked for."""

import logging

import numpy as np
import pytest
from launching import Launch
from simulators import SQUARE, circle, half_defined

import contourest as ce

RULE = {"criterion": ce.APriori(2, uniform_levels=0), "base": 2, "engine": "lattice"}


def said(caplog, level):
    return [record.getMessage() for record in caplog.records if record.levelno == level]


def test_a_run_logs_its_start_each_pass_and_its_end(caplog):
    caplog.set_level(logging.INFO, "contourest")
    result = ce.estimate(circle, SQUARE, **RULE)
    first, *passes, last = said(caplog, logging.INFO)
    assert "APriori" in first and result.message in last
    assert [line.split(":")[0] for line in passes] == ["level 0", "level 1", "level 2"]


def test_retries_failures_and_a_stop_are_logged(caplog):
    caplog.set_level(logging.INFO, "contourest")
    result = ce.estimate(ce.Exact(half_defined), SQUARE, **RULE, on_error="skip", retries=1)
    assert len(said(caplog, logging.WARNING)) == len(result.failures) > 0
    assert sum("again" in line for line in said(caplog, logging.INFO)) == len(result.failures)
    with pytest.raises(ce.ContourestError):
        ce.estimate(lambda x: np.nan * x[:, 0], SQUARE, **RULE)
    assert said(caplog, logging.INFO)[-1].startswith("stopped: ModelError")


@pytest.mark.slow
def test_nothing_is_printed_unless_logging_is_set_up():
    run = "ce.estimate(lambda x: 1 / (x[:, 0] > 0).tolist()[0] + x[:, 0], [(0, 1)], base=1, "
    run += "on_error='skip', engine='lattice')"
    done = Launch("-c", f"import contourest as ce; print(len({run}.failures))").finish()
    assert (done.stdout, done.stderr) == ("1\n", "")
