"""Optima, baselines, the theorems' bounds, rate adaptation, and the statistics of traces and runs."""
