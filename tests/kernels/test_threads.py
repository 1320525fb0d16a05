import threading

import pytest

from reportgen.kernels.threads import ordered_map, side_by_side, thread_count, using_threads


@pytest.mark.parametrize(("items", "each"), [(1, 6), (2, 3), (4, 1), (20, 1)])
def test_work_within_a_pool_shares_the_limit(items, each):
    with using_threads(6):
        assert set(ordered_map(lambda _: thread_count(), range(items))) == {each}


def test_two_pieces_of_work_run_at_once_and_keep_their_order():
    both = threading.Barrier(2, timeout=30)
    with using_threads(2):
        assert side_by_side(lambda: (both.wait(), "a")[1], lambda: (both.wait(), "b")[1]) == (
            "a",
            "b",
        )
