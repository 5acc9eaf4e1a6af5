"""Fleet ageing forecasts."""
