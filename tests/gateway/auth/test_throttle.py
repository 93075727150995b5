import pytest

from idgate.gateway.auth.errors import Throttled
from idgate.gateway.auth.throttle import Throttle, attempter

ANN = attempter("acme", "ann", "192.0.2.1")


def test_an_attempt_is_allowed_again_when_the_oldest_failure_leaves_the_window():
    now = 0
    throttle = Throttle(max_failures=2, window=60, clock=lambda: now)
    throttle.failed(ANN)
    now = 20
    throttle.failed(ANN)
    with pytest.raises(Throttled, match="40 s"):
        throttle.check(ANN)

    now = 60
    throttle.check(ANN)
    throttle.failed(ANN)
    with pytest.raises(Throttled, match="20 s"):
        throttle.check(ANN)

    throttle.succeeded(ANN)
    throttle.check(ANN)


def test_spellings_that_a_directory_may_take_for_one_name_are_one_account():
    spellings = ["ANN", " ann ", "ａｎｎ", "a\u00adnn", "a\u200bnn", "änn"]
    assert {attempter("acme", name, "192.0.2.1").allowance for name in spellings} == {ANN.allowance}
    assert attempter("acme", "राम", "192.0.2.1").allowance != attempter("acme", "रमा", "192.0.2.1").allowance


def test_logging_in_under_a_similar_name_forgives_no_guess():
    throttle = Throttle(max_failures=2, window=60)
    for _ in range(2):
        throttle.failed(ANN)
        throttle.succeeded(attempter("acme", "a nn", "192.0.2.1"))
    with pytest.raises(Throttled):
        throttle.check(ANN)


def test_an_ipv6_subscriber_is_one_address():
    def seen(address):
        return attempter("acme", "ann", address)

    assert seen("2001:db8::1") == seen("2001:db8::2") != seen("2001:db8:0:1::1")
    assert seen("::ffff:192.0.2.1") == ANN
