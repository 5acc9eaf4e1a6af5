"""Fixtures that leave out the slow parts of a command which a test does not read. What it does read is unchanged.

A test marked `whole_command` gets no shortcut, even where its module asks for one. The product is imported late,
because the process that hands out the tests loads this file too.
"""

from dataclasses import replace

import pytest


@pytest.fixture
def leave_out(request, monkeypatch):
    if request.node.get_closest_marker("whole_command"):
        return lambda name, stand_in: None
    return lambda name, stand_in: monkeypatch.setattr(f"fleetage.{name}", stand_in)


@pytest.fixture
def plan_alone(leave_out, no_back_test):
    """The strategies and their ranges, with an empty curve of budgets, no sum that holds failures and no what-ifs."""
    from fleetage.planning.budget.tradeoff import TradeOff, curve_cap
    from fleetage.workflows.plan import make_plan

    leave_out("workflows.commands.make_plan", lambda *given: replace(make_plan(*given), sensitivity={}))
    leave_out("workflows.plan._with_failure_cost", lambda *_: None)
    leave_out(
        "workflows.plan.trade_off", lambda problem, today, _: TradeOff(curve_cap(problem), (), today, {"money": None})
    )


@pytest.fixture
def no_back_test(leave_out):
    """As where the history is too short for one."""
    leave_out("workflows.commands.quick_backtest", lambda *_: None)


@pytest.fixture
def no_chain_search(leave_out, no_back_test):
    """`chain-tuned` and `weibull-markov` stay where their searches would start."""
    from fleetage.chains.chain import AgeingChain

    leave_out("chains.comparison.tune_chain", lambda target, start: start)
    leave_out("chains.comparison.fit_weibull_markov", lambda target, cuts, *_: AgeingChain.plain(target.grid, cuts))


@pytest.fixture
def forecast_alone(leave_out, no_back_test):
    """`best`, `exact` and `weibull`. One plain state stands in for the two chains that a summary must have."""
    from fleetage.chains.chain import AgeingChain

    def one_state(benchmark, *_):
        run = benchmark.run(AgeingChain.plain(benchmark.grid, (0, benchmark.grid.ages)))
        return {"chain-equal": run, "chain-corrected": run}

    leave_out("chains.comparison.forecast_chains", one_state)
