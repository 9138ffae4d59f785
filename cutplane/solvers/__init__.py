"""The engine's clients: fixed points, minimization, feasibility and conic programs."""
