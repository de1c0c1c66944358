"""Answers a method's requests: from a checkpoint, in this process, on ranks or an executor."""
