"""Other tools, each run by the worker. They import nothing of FGP Explorer, so any environment will do."""
