import threading

from hypothesis import given
from hypothesis import strategies as st

from beatd.audio.ring import Ring


@given(st.integers(1, 8), st.lists(st.booleans(), max_size=80))
def test_keeps_the_newest_items_in_order(capacity, puts):
    ring, expected = Ring(capacity), []
    for item, is_put in enumerate(puts):
        if is_put:
            ring.put(item)
            expected = [*expected, item][-capacity:]
        else:
            assert ring.take(0) == (expected.pop(0) if expected else None)
        assert len(ring) == len(expected)


def test_a_flood_from_another_thread_arrives_in_order_and_ends_with_its_last_item():
    ring, taken = Ring(16), []
    writer = threading.Thread(target=lambda: [ring.put(item) for item in range(50_000)])
    writer.start()
    while not taken or taken[-1] != 49_999:
        taken.append(ring.take(10))
        assert taken[-1] is not None
    writer.join()
    assert taken == sorted(set(taken))
