"""A general Markov reliability engine. It knows nothing of fleets."""
