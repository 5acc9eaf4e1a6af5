"""From a forecast to a decision: costs, strategies, budgets, maintenance and spares."""
