"""Settings and strategies for property tests that are seeded and quick."""

from hypothesis import settings
from hypothesis import strategies as st

quick = settings(max_examples=30, deadline=None, derandomize=True, database=None)
dims, degrees, seeds = st.integers(1, 4), st.integers(1, 4), st.integers(0, 2**32)
