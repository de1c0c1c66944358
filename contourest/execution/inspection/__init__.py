"""What can be learnt of a Python model without calling it: its objects and its source files."""
