import threading

import pytest

from crgym.kernels.threads import ThreadPool


@pytest.fixture
def pool():
    pool = ThreadPool()
    yield pool
    pool.close()


def fail():
    raise KeyError("on purpose")


def test_the_jobs_run_at_the_same_time(pool):
    barrier, places = threading.Barrier(3, timeout=10), []
    pool.run([lambda: places.append(barrier.wait())] * 3)
    assert sorted(places) == [0, 1, 2]


@pytest.mark.parametrize("failing_index", [0, 1])
def test_an_error_is_raised_after_the_other_jobs_have_ended(pool, failing_index):
    has_ended = threading.Event()

    def slow():
        has_ended.wait(0.02)
        has_ended.set()

    jobs = [slow]
    jobs.insert(failing_index, fail)
    with pytest.raises(KeyError, match="on purpose"):
        pool.run(jobs)
    assert has_ended.is_set()


def test_the_pool_works_after_an_error_and_after_it_was_closed(pool):
    calls = []
    jobs = [lambda: calls.append(1)] * 2
    with pytest.raises(KeyError):
        pool.run([fail, fail])
    pool.run(jobs)
    pool.close()
    pool.run(jobs)
    assert len(calls) == 4
