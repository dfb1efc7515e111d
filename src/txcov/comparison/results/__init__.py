"""What is made of the scores: the `Comparison` with its JSON, notes and charts, and the saved files."""
