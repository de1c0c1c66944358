"""Criteria say which cells to split and how much to spend on each point."""
