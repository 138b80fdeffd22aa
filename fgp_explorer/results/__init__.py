"""A finished run: its summary, its predictions, its file and its exports."""
