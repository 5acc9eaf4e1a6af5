"""Keep, refurbish or replace in each state of the ageing chain, as a Markov decision process."""

from dataclasses import dataclass

from fleetage.chains.chain import AgeingChain
from fleetage.markov import Action, Decisions
from fleetage.planning.optimal_age import UnitCosts


@dataclass(frozen=True)
class Maintenance:
    """For each state, the action and its expected cost: discounted, or per year with no discounting."""

    chain: AgeingChain
    actions: list[str]
    values: list[float]
    refurbishment: float


def maintenance_policy(chain: AgeingChain, costs: UnitCosts, refurbishment: float, discount: float) -> Maintenance:
    """An action is taken at the start of a year. Refurbishing takes a unit back one state."""
    markov = chain.markov()
    matrix, names = markov.matrix().toarray(), markov.states[: chain.states]

    def action(state: int, name: str, price: float, becomes: int) -> Action:
        onward, ending = matrix[becomes, : chain.states].copy(), matrix[becomes, chain.states :]
        onward[0] += ending.sum()
        fatal = ending[1:].sum()
        cost = price + costs.repair * (chain.rate[becomes] - fatal) + costs.fatal * fatal + costs.worn_out * ending[0]
        return Action(names[state], name, cost, {names[k]: chance for k, chance in enumerate(onward) if chance})

    actions = [action(state, "keep", 0, state) for state in range(chain.states)]
    for state in range(1, chain.states):
        actions += [action(state, "refurbish", refurbishment, state - 1), action(state, "replace", costs.planned, 0)]
    model = Decisions(actions)
    answer = model.discounted(discount_rate=discount) if discount > 1e-9 else model.average()
    return Maintenance(chain, list(answer.policy.values()), list(answer.value.values()), refurbishment)
