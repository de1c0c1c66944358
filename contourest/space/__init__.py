"""Where the parameters live: boxes and meshes, their axes, and their dyadic cells."""
