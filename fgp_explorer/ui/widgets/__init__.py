"""Controls and text that several tabs share."""
