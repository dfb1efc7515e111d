"""Tables in text: CSV, TSV and the like."""
