"""Keys and blocks of samples, each against a plainer calculation."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from properties import quick, seeds

from contourest.core.accuracy import sample_blocks
from contourest.core.key_index import KeyIndex


@quick
@given(seeds, st.sampled_from([3, 12, 64]))
def test_keys_are_numbered_in_order_of_first_appearance(seed, bits):
    rng, index, seen = np.random.default_rng(seed), KeyIndex(), {}
    pool = rng.integers(0, 2**bits, 200, np.uint64)  # with few bits, all ties are in the low ones
    for count in (50, 0, 300, 300):
        keys, before = rng.choice(pool, count), len(seen)
        ids, fresh = index.add(keys)
        assert ids.tolist() == [seen.setdefault(key, len(seen)) for key in keys.tolist()]
        assert keys[fresh].tolist() == list(seen)[before:]


@quick
@given(st.integers(0, 10**5), st.integers(1, 10**5), st.sampled_from([None, 7, 500]))
def test_blocks_cover_the_missing_samples_once(have, more, largest):
    _, start, count = sample_blocks(np.array([have * 1.0]), np.array([have + more * 1.0]), largest)
    assert [*start, have + more] == [have, *(start + count)]
    assert 0 < count.min() <= count.max() <= (largest or np.inf)
