"""Reports in, a forecast out. docs/prediction.md has the equations, and tests/plain_predictor.py the same in NumPy."""
