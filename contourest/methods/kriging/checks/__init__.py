"""The reasons not to stop yet. Each `Check` has a file of its own.

`parts.CHECKS` lists those that every run has. `benchmarks/ablation.py` measures what each earns.
"""
