"""The work of FGP Explorer that is measured, each piece in a process of its own."""
