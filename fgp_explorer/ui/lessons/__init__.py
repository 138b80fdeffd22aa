"""The lessons: Markdown in `texts/`, each beside one of the live `pictures/`. See docs/teaching.md."""
