"""From a run's predictions to its scores, their statistics, and what they mean."""
