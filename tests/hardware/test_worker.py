import threading
import time

import pytest

from ccfld.hardware.clock import SystemClock


@pytest.fixture
def worker(loop, platform):
    worker = loop.evaluate(lambda: platform.worker("under-test"))
    yield worker
    worker.close()


def test_jobs_run_in_order_off_the_loop_and_finish_on_it(loop, worker):
    results = []
    for n in range(50):
        worker.submit(
            lambda n=n: (n, threading.current_thread().name),
            lambda result: results.append((*result, threading.current_thread())),
        )
    loop.run_until(lambda: len(results) == 50)
    assert results == [(n, "under-test", threading.current_thread()) for n in range(50)]


def test_an_escaped_error_reaches_the_loop_and_the_worker_lives_on(loop, worker):
    results = []
    worker.submit(lambda: 1 / 0, results.append)
    loop.run_until(lambda: loop.errors)
    worker.submit(lambda: "next", results.append)
    loop.run_until(lambda: results)
    assert results == ["next"]
    assert isinstance(loop.errors.pop()["exception"], ZeroDivisionError)


def test_a_hung_worker_outlives_the_loop_then_finishes_what_it_had(loop, worker):
    unhang = threading.Event()
    threads, late = [], []
    worker.submit(unhang.wait, late.append)
    worker.submit(lambda: threads.append(threading.current_thread()), late.append)
    worker.close()
    worker.submit(lambda: late.append("after close"), late.append)
    loop.close()
    (thread, *_) = reversed([t for t in threading.enumerate() if t.name == "under-test"])

    unhang.set()
    thread.join(30)

    assert (threads, late, thread.daemon, thread.is_alive()) == ([thread], [], True, False)


def test_the_clock_is_the_loops_and_counts_only_suspend(loop):
    clock = SystemClock()
    assert loop.time() <= clock.now() <= loop.time()
    assert time.time() <= clock.wall() <= time.time()
    suspended = clock.suspended()
    clock.sleep(0.02)
    assert clock.suspended() == pytest.approx(suspended, abs=0.005)
