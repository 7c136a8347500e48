# SPDX-License-Identifier: GPL-2.0
"""The sampling of tests keeps its budget, and leaves no test out for good."""

import random

import costs
import harness
import sampling


def suite(size):
    rng = random.Random(size)
    return {f"file.test{n}": rng.choice([0.1, 1, 2, 5, 40]) for n in range(size)}


@harness.cases(size=[5, 300, 600])
def test_successive_turns_run_everything_within_the_budget(size):
    tests, budget, seen = suite(size), 200, set()
    # Even a turn that stops before the dearest test gets this far round the circle.
    progress = (1 - sampling.CHEAP_SHARE) * budget - max(tests.values())
    for turn in range(1000, 1001 + int(sum(tests.values()) / progress)):
        chosen = sampling.choose(tests, budget, turn)
        assert sum(tests[name] for name in chosen) <= budget + 1e-6
        seen |= chosen
    harness.equal(seen, set(tests))


def test_a_test_beyond_the_budget_gets_its_turn():
    tests = {"cheap": 1, "a": 5, "b": 5, "hard": 100}
    assert {"cheap", "hard"} in [sampling.choose(tests, 10, turn) for turn in range(3)]


def test_the_order_of_the_tests_does_not_matter():
    tests = suite(100)
    harness.equal(sampling.choose(dict(reversed(tests.items())), 100, 7),
                  sampling.choose(tests, 100, 7))


def test_parts_cost_the_same():
    harness.equal(sampling.split({"a": 1, "b": 6, "c": 2, "d": 3}, 2), [{"b"}, {"a", "c", "d"}])


def test_costs_come_from_the_tests_that_passed():
    harness.equal(costs.measured([
        "ok e2e-6.1:nat.works.ipv4 # 2.0 s on 6.1", "ok e2e-6.12:nat.works.ipv4 # 3.0 s on 6.12",
        "not ok e2e-6.1:nat.hangs # 600.0 s on 6.1", "ok races:nat.works.ipv4 # 9.0 s on debug",
        "ok kunit:mplb_pins.expire # 0.0 s on small", "ok cli/usage:help # 0.3 s",
        "# cli/usage took 4.0 s on the host", "# e2e-6.1: install.prepare took 80.0 s on 6.1",
    ]), {("e2e", "nat.works.ipv4"): 2.5, ("e2e-debug", "nat.works.ipv4"): 9,
         ("kunit", "mplb_pins.expire"): 0.1, ("host", "cli/usage"): 4,
         ("e2e", "install.prepare"): 80})


if __name__ == "__main__":
    harness.main()
