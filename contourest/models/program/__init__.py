"""An outside program as a model: `templates` go in, `keeper` runs it, `printed` reads it."""
