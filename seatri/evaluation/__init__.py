"""q, held-out scores, baselines and trends."""
