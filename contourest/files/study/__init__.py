"""The study file. `sections` reads and checks TOML; `parameters` and `reading` give it meaning."""
