"""Figures of plain values. Matplotlib is imported when the first one is drawn."""
