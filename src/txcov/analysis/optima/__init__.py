"""The steps behind ``best_adaptive`` and ``best_fixed``. Rates are in nats; the noise and the average power are 1."""
