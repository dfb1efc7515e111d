"""The paper's figures, and sweeps."""
