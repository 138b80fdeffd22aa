"""The numbers behind the truncation lab's pictures and the lessons'."""
