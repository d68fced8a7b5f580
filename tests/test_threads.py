import itertools
import signal
import sys
import threading

import pytest

from pylops_psido._core.threads import run_in_threads


@pytest.fixture(autouse=True)
def usual_ctrl_c():
    """A process in the background ignores it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_results_are_consumed_in_order():
    seen = []
    run_in_threads(lambda n: n * n, range(9), 3, lambda *pair: seen.append(pair))
    assert seen == [(n, n * n) for n in range(9)]


def test_ctrl_c_at_any_call_is_raised_and_leaves_no_thread_or_wrong_result():
    threads = threading.active_count()
    for moment in itertools.count():
        calls, seen, sent = itertools.count(), [], []

        def press(frame, *_, moment=moment, calls=calls, sent=sent):
            inside = frame.f_globals["__name__"].startswith(("concurrent", "threading"))
            if inside and next(calls) == moment:
                sent.append(moment)
                signal.raise_signal(signal.SIGINT)

        interrupted = False
        sys.setprofile(press)
        try:
            run_in_threads(lambda n: -n, range(3), 2, lambda _, n, seen=seen: seen.append(n))
        except KeyboardInterrupt:
            interrupted = True
        finally:
            sys.setprofile(None)
        assert interrupted == bool(sent)
        assert seen == [0, -1, -2][: len(seen)]
        assert threading.active_count() == threads
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if not sent:
            break
    assert moment > 50


def test_no_task_starts_after_ctrl_c():
    started = []

    def consume(*_):
        signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        run_in_threads(started.append, range(100), 1, consume)
    assert len(started) <= 3


def test_a_second_ctrl_c_does_not_wait():
    reached = []

    def consume(*_):
        signal.raise_signal(signal.SIGINT)
        reached.append("first")
        signal.raise_signal(signal.SIGINT)
        reached.append("second")

    with pytest.raises(KeyboardInterrupt):
        run_in_threads(abs, range(3), 1, consume)
    assert reached == ["first"]
