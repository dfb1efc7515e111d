"""The pass: `one_pass` runs an `Experiment`, with a `PolicyRun` for each policy, and gives its `Scores`."""
