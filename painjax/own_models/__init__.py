"""Users' own models as methods: Flax modules, scikit-learn estimators, and what other packages add."""
