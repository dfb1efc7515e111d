"""One module for each file format. `load` and `output` choose among them, and `common` holds what they share."""
