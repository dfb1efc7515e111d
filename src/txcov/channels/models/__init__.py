"""Channel models: distributions from which to draw traces."""
