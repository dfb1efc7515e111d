"""Auto against the newest sounding, where the soundings are all that is known of the channel."""
