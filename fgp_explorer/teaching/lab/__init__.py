"""The truncation lab's numbers and pictures."""
