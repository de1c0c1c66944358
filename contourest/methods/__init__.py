"""Methods ask for values and are told them. They know nothing of models, MPI or files."""
