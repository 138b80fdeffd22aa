"""From settings to a run: the plan, the engine, the chains and when they stop."""
