"""Several policies on the same channels: options, sources and policies go into scoring, and results come out."""
