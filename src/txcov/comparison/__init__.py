"""Several policies on the same channels: the settings, the sources, the running totals and the result."""
