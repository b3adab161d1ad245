"""The finite-skip models: known values, and what each becomes when its feature is off."""

import itertools
import random

import pytest
import sympy

import symmsj as sm
from symmsj.chains.explore import saturated_graph
from symmsj.chains.window import WindowDynamics
from symmsj.model.rule_runner import RuleRunner
from tests.support import K2, RUNNING, example, same, symbolic, workload

mu_1, mu_2, p_1, p_2 = K2.symbols
HEADLINE = ("threshold", "delta_departure")


def assert_same_formulas(left, right):
    left, right = sm.derive(left), sm.derive(right)
    for quantity in HEADLINE:
        assert same(getattr(left, quantity), getattr(right, quantity), p_2=1 - p_1)


def assert_limit(model, rate, simpler):
    slow = sympy.Dummy()
    model, simpler = sm.derive(model), sm.derive(simpler)
    for quantity in HEADLINE:
        formula = getattr(model, quantity).subs({rate: 1 / slow, p_2: 1 - p_1})
        assert same(sympy.cancel(formula).subs(slow, 0), getattr(simpler, quantity), p_2=1 - p_1)


def test_first_fit_on_the_running_example():
    assert sm.derive(RUNNING.replace(policy="FirstFit(2)")).threshold == sympy.Rational(9, 10)
    derivation = sm.derive(RUNNING.replace(policy="FirstFit(3)"))
    assert derivation.threshold == sympy.Rational(21, 22)
    assert derivation.delta_departure == sympy.Rational(425, 847)


@pytest.mark.parametrize(
    ("servers", "needs"),
    [(2, [1, 2]), (32, [1, 32]), (4, [1, 2, 4]), (8, [2, 4, 8]), (8, [1, 2, 4, 8])],
)
def test_server_filling_is_an_m_g_1_queue_in_heavy_traffic(servers, needs):
    derivation = sm.derive(symbolic(servers, needs, policy="ServerFilling"))
    # This substitutes into the equations of the policy's own chain.
    assert sm.check(derivation, points=1).passed
    shares = [sympy.Symbol(f"p_{need}") for need in needs]
    sizes = [need / sympy.Symbol(f"mu_{need}") / servers for need in needs]
    mean = sum(p * size for p, size in zip(shares, sizes, strict=True))
    second = sum(2 * p * size**2 for p, size in zip(shares, sizes, strict=True))
    last = {shares[-1].name: 1 - sum(shares[:-1])}
    assert same(derivation.threshold, 1 / mean, **last)
    assert same(1 + derivation.delta_departure, second / (2 * mean**2), **last)


@pytest.mark.parametrize("policy", ["ServerFilling", "MaxPacking(3)", "FirstFit(2)"])
def test_pooling_is_used_only_where_it_is_exact(policy):
    model = workload(
        2, (1, "1/3", "Coxian([1, 3], [1/4])"), (2, "2/3", "Erlang(2, 5)"), policy=policy
    )
    derivation, floats = sm.derive(model), sm.solve_numeric(model)
    assert derivation.process.never_idles == (policy != "FirstFit(2)")
    found = (float(derivation.threshold), float(derivation.delta_departure))
    assert found == pytest.approx((floats.threshold, floats.delta_departure))


def test_a_pooled_document_leaves_out_the_long_formulas_and_says_why():
    text = sm.derive(symbolic(8, [1, 2, 4, 8], policy="ServerFilling")).text(document=True)
    assert "one pooled" in text
    assert "1/λ* = p_1/(8*mu_1) + p_2/(4*mu_2) + p_4/(2*mu_4) + p_8/mu_8" in text


@pytest.mark.parametrize("seed", range(30))
def test_max_packing_takes_the_best_subset_and_the_oldest_on_ties(seed):
    generator = random.Random(seed)
    model = symbolic(7, range(1, 8), policy="MaxPacking(6)")
    needs = [generator.randint(1, 7) for _ in range(6)]
    subsets = itertools.product((1, 0), repeat=6)
    total, best = max((t, s) for s in subsets if (t := sum(itertools.compress(needs, s))) <= 7)
    placements, _ = RuleRunner(model).decide([(need - 1, 0, None) for need in needs], 0)
    assert [p.position for p in placements] == list(itertools.compress(range(6), best)), total


_TWO_CLASSES = [("p_1", "Exp(mu_1)"), ("p_2", "Exp(mu_2)")]
_IDLE_MODES = sm.Environment([sm.Mode("a"), sm.Mode("b")], [("a", "b", "x"), ("b", "a", "y")])


@pytest.mark.parametrize(
    "model",
    [
        K2.replace(policy="FirstFit(2)"),
        workload({"cpu": 2}, ({"cpu": 1}, *_TWO_CLASSES[0]), (2, *_TWO_CLASSES[1])),
        workload(
            {"cpu": 2, "gpu": 9},
            ({"cpu": 1, "gpu": 1}, *_TWO_CLASSES[0]),
            ({"cpu": 2}, *_TWO_CLASSES[1]),
        ),
        K2.replace(servers=[sm.Pool("only", 2)]),
        K2.replace(setup_rate="alpha", shutdown_rate=0),
        K2.replace(environment=_IDLE_MODES),
        workload(2, (1, "p_1", "ForkJoin(1, mu_1)"), (2, "p_2", "Dag([mu_2], [])")),
    ],
    ids=[
        "window",
        "one resource",
        "ample resource",
        "one pool",
        "never off",
        "idle modes",
        "one task",
    ],
)
def test_reduces_to_fcfs(model):
    assert_same_formulas(model, K2)


def test_constant_need_by_phase_is_a_plain_class():
    assert_same_formulas(
        workload([sm.Pool("only", 3)], ([2, 2], "p_1", "Erlang(2, mu_1)"), (1, *_TWO_CLASSES[1])),
        workload(3, (2, "p_1", "Erlang(2, mu_1)"), (1, *_TWO_CLASSES[1])),
    )


def test_a_dag_is_a_fork_join_or_a_chain():
    def with_duration(duration):
        return workload(3, (1, "p_1", duration), (2, *_TWO_CLASSES[1]))

    assert_same_formulas(with_duration("Dag([a, a], [])"), with_duration("ForkJoin(2, a)"))
    assert_same_formulas(with_duration("Dag([a, a], [[1, 2]])"), with_duration("Erlang(2, a)"))


def test_instant_setup():
    assert_limit(K2.replace(setup_rate="alpha", shutdown_rate="gamma"), sympy.Symbol("alpha"), K2)


@pytest.mark.parametrize("policy", ["FCFS", "FirstFit(2)", "ServerFilling"])
def test_instant_shutdown(policy):
    model = RUNNING.replace(policy=policy, setup_rate="alpha", shutdown_rate="gamma")
    instant = model.subs(gamma="inf")
    assert_limit(model, sympy.Symbol("gamma"), instant)
    assert_same_formulas(sm.saturated_system(instant, full=True), instant)


def test_a_server_that_the_next_job_needs_stays_on():
    model = workload(3, (1, 1, "Exp(mu)"), setup_rate="alpha", shutdown_rate="inf")
    assert sm.derive(model).threshold == 3 * sympy.Symbol("mu")


def _cautious(jobs, servers):
    """It starts one job at an event, so each server that goes off counts."""
    for job in jobs:
        if servers.fits(job):
            servers.serve(job)
        if not job.running:
            return


@pytest.mark.parametrize(
    "model",
    [
        example("pools"),
        example("dag"),
        example("preemption"),
        workload([sm.Pool("a", 2), sm.Pool("b", 1, 3)], ([1, 2], 1, "Erlang(2, 2)")),
        workload(
            3, (1, 0.5, "Exp(1)"), (3, 0.5, "Exp(2)"), policy=sm.Policy("Cautious", _cautious, 3)
        ),
        workload(5, (2, 0.5, "Exp(1)"), (3, 0.5, "Exp(2)")),
    ],
    ids=range(6),
)
def test_instant_shutdown_is_the_limit_of_a_fast_one(model):
    model = model.subs(model.parameters.sample(random.Random(3)))
    instant, fast = (
        sm.OpenQueue(model.replace(setup_rate=2, shutdown_rate=rate)) for rate in ("inf", 1e8)
    )
    for name in HEADLINE:
        assert getattr(instant.saturated, name) == pytest.approx(
            getattr(fast.saturated, name), abs=1e-6
        )
    assert instant.at(load=0.6).response_time == pytest.approx(fast.at(load=0.6).response_time)


def test_instant_shutdown_is_refused_where_its_order_decides():
    def restless(jobs, servers):
        for job in jobs:
            servers.serve(job, "a" if job.running else "b")

    pools, policy = [sm.Pool("a", 1), sm.Pool("b", 2)], sm.Policy("Restless", restless, 1)
    model = workload(pools, (1, 1, "Exp(1)"), policy=policy, setup_rate=1, shutdown_rate="inf")
    with pytest.raises(sm.InvalidInputError, match="give a large finite rate"):
        sm.derive(model)


@pytest.mark.parametrize("policy", ["ServerFilling", "MaxPacking(2)"])
def test_no_overhead(policy):
    plain = K2.replace(policy=policy)
    assert_limit(plain.replace(preemption_rate="theta"), sympy.Symbol("theta"), plain)


def test_speeds_scale_the_threshold():
    s, mu = sympy.symbols("s mu")
    pools = workload([sm.Pool("fast", 2, "s"), sm.Pool("slow", 3)], (1, 1, "Exp(mu)"))
    assert same(sm.derive(pools).threshold, (2 * s + 3) * mu)


@pytest.mark.parametrize("down", [sm.Mode("down", servers=0), sm.Mode("down", speed=0)])
def test_an_environment_of_breakdowns_is_the_hand_written_process(down):
    switches = [("up", "down", "alpha"), ("down", "up", "beta")]
    model = workload(
        1, (1, 1, "Exp(mu)"), environment=sm.Environment([sm.Mode("up"), down], switches)
    )
    assert_same_formulas(model, example("breakdowns"))
    assert len(sm.derive(model).states) == 2


@pytest.mark.parametrize("name", ["first_fit", "server_filling", "dag", "resources", "environment"])
def test_merging_changes_no_result(name):
    model = example(name)
    model = model.subs(model.parameters.sample(random.Random(1)))
    graph, _ = saturated_graph(WindowDynamics(model), "")
    edges = graph.collapsed(10**6)
    unmerged = sm.derive(
        sm.ServiceProcess((a, b, edges.weights[w], done) for a, b, w, done in edges)
    )
    merged = sm.derive(model)
    assert len(merged.states) <= len(unmerged.states)
    assert (merged.threshold, merged.delta_departure) == (
        unmerged.threshold,
        unmerged.delta_departure,
    )


def test_merging_forgets_the_order_of_jobs_in_service():
    model = workload([sm.Pool("only", 4)], (1, "p_1", "Exp(mu_1)"), (1, "p_2", "Exp(mu_2)"))
    assert len(sm.derive(model).states) == 5


def test_merged_rates_do_not_spell_out_probabilities_that_sum_to_one():
    # Whichever job comes next takes the fast server, and it then behaves alike.
    rate = sm.saturated_system(example("pools")).transitions[0].rate
    assert str(rate) == "mu*p_a + mu*s"


def test_fcfs_with_several_resources_scales_like_plain_fcfs():
    needs = [({"cpu": 1}, 0.7, "Exp(1)"), ({"cpu": 2, "gpu": 1}, 0.3, "Erlang(2, 3)")]
    ample = workload({"cpu": 24, "gpu": 12}, *needs)
    plain = workload(24, *((need["cpu"], *rest) for need, *rest in needs))
    assert sm.exact_response_time(ample, load=0.8) == pytest.approx(
        sm.exact_response_time(plain, load=0.8), rel=1e-9
    )


@pytest.mark.parametrize("name", ["resources", "pools", "setup", "fork_join"])
def test_forgetting_the_order_in_service_early_changes_no_result(name):
    model = example(name)
    model = model.subs(model.parameters.sample(random.Random(2)))
    # The same rule under another name takes the builder's general path.
    general = model.replace(policy=sm.Policy("InOrder", model.policy.rule, None))
    assert_same_formulas(model, general)
    assert sm.exact_response_time(model, load=0.6) == pytest.approx(
        sm.exact_response_time(general, load=0.6), rel=1e-9
    )


def test_a_class_that_can_starve_may_have_probability_zero():
    derivation = sm.derive(symbolic(4, [2, 3], policy="MaxPacking(3)"))
    rates = {"mu_2": 5, "mu_3": 7}
    # One class is left: an M/M/1 queue, or an M/M/2.
    assert derivation.evaluate("threshold", p_2=0, **rates) == 7
    assert derivation.lambdify("threshold")(p_2=[0, 1], **rates).tolist() == [7, 10]
    assert derivation.lambdify("delta_departure")(p_2=[0, 1], **rates).tolist() == [0, 0]


def test_a_mode_that_is_never_entered_is_refused():
    with pytest.raises(sm.SymmsjError, match="mode down is never reached"):
        sm.Environment([sm.Mode("up"), sm.Mode("down", servers=0)], [("down", "up", 1)])


def test_a_long_window_is_refused_with_a_way_forward_that_works():
    model = symbolic(16, [1, 2, 4], policy="ServerFilling")
    with pytest.raises(sm.LimitError, match="simulate_saturated"):
        sm.derive(model)


def _sharing(jobs, servers):
    """Two servers, which slow each other down."""
    for job in jobs:
        servers.serve(job, speed="s" if len(jobs) == 2 else 1)


def test_a_rule_sets_speeds():
    model = workload(2, (1, 1, "Exp(1)"), policy=sm.Policy("Sharing", _sharing, 2, ["s"]))
    assert sm.derive(model).threshold == 2 * sympy.Symbol("s")
    # At half speed each, this is an M/M/1 queue.
    assert sm.exact_response_time(model.subs(s=0.5), 0.8) == pytest.approx(5)


def test_a_rule_can_leave_running_jobs_alone():
    def backfill(jobs, servers):
        for job in sorted(jobs, key=lambda job: not job.running):
            if servers.fits(job):
                servers.serve(job)

    model = RUNNING.replace(policy=sm.Policy("Backfill", backfill, 3))
    assert sm.derive(model.replace(preemption_rate="theta")).threshold == sm.derive(model).threshold


@pytest.mark.parametrize(
    ("rule", "window", "message"),
    [
        (lambda jobs, servers: [servers.serve(job) for job in jobs], 2, "exceeds the capacity"),
        (lambda jobs, servers: [servers.serve(j) for j in jobs[:1] if j.need == 1], 2, "stall"),
        (lambda jobs, servers: None, 1, "stall"),
        (lambda jobs, servers: [servers.serve(j, speed="v") for j in jobs], 1, "declare it"),
        (lambda jobs, servers: len(jobs), None, "too large|never stops"),
    ],
)
@pytest.mark.parametrize("solve", [sm.derive, lambda model: sm.simulate_saturated(model, 1000, 1)])
def test_bad_rules_are_refused(rule, window, message, solve):
    with pytest.raises(sm.SymmsjError, match=message):
        solve(RUNNING.replace(policy=sm.Policy("Bad", rule, window)))
