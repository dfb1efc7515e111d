"""CSIT errors: what becomes of a channel on its way to the transmitter."""
