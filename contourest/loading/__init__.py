"""Loading a study from a file or a name, and running it. The command and `load_study` share this.

`loaded` has the study and its run, and `precedence` says whose settings count. `sources` imports
models, and `neighbours` keeps their modules apart. A study with no model is an `experiment`.
"""
