"""Running the checker that is proved in Lean."""
