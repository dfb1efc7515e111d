"""From a precoder to delivered bits: the radio, SINRs, the MCS tables, block errors and link adaptation."""
