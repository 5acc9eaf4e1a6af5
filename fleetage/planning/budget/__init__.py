"""The cheapest plan under yearly caps."""
