"""Answers a method's questions, from a checkpoint or by calling the model.

`job.py` sets a run up, and `driver.py` is its loop. The driver looks each question up in the
`store/`, and gives the rest to one of the `backends/`. In each process an `Evaluator` makes the
calls and deals with their failures. `isolation/` limits a call's time and survives its crash, and
`inspection/` reads the model's code without calling it.
"""
