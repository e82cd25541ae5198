import time

from humbench_instruments.ports.collector import Collector


def test_a_backlog_that_is_slow_to_read_is_taken_whole():
    waiting = [b"x" * 1000] * 4

    def read():
        time.sleep(0.15 if waiting else 0)
        return waiting.pop() if waiting else b""

    collector = Collector(read, timeout_s=10, keeping=True)
    try:
        collector.wait_for(1)
        collector.catch_up(100)
        assert sum(map(len, collector.take())) == 4000
    finally:
        collector.close()
