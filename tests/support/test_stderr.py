import os
import threading

import pytest

from tests.harness import eventually
from watchtower.support import stderr


@pytest.mark.parametrize("blocking", [True, False])
def test_every_line_is_written_whole_and_in_order_or_counted(blocking, monkeypatch):
    monkeypatch.setattr(stderr, "_MOST_BYTES", 2**14)
    reading, writing = os.pipe()
    os.set_blocking(writing, blocking)
    gaps, read = [], []
    stream = stderr.QueuedStream(writing, gaps.append)
    lines = [f"{number:0999}\n" for number in range(2000)]
    stream.writelines(lines)
    assert stream.dropped_lines > 0

    with os.fdopen(reading) as pipe:
        reader = threading.Thread(target=read.extend, args=[pipe])
        reader.start()
        stream.drain(45)
        os.close(writing)
        reader.join()
    eventually(lambda: sum(gaps) == stream.dropped_lines)
    assert len(read) + stream.dropped_lines == len(lines)
    assert read == sorted(set(read) & set(lines))


def test_a_reader_that_is_gone_costs_only_the_lines():
    reading, writing = os.pipe()
    os.close(reading)
    gaps = []
    stream = stderr.QueuedStream(writing, gaps.append)
    stream.write("one\ntwo\n")
    stream.drain(45)
    os.close(writing)
    assert (stream.dropped_lines, gaps) == (2, [])
