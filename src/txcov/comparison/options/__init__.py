"""What a user can set. `declared` lists the options, `kinds` reads one value, and `checked` holds them all."""
