"""Answers the loop's requests: from a checkpoint, in this process, on ranks or on an executor."""
