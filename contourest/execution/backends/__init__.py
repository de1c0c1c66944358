"""Who makes the calls: this process, the workers of an executor, or MPI ranks."""
