"""Tables, plots and saved results, of plain values."""
