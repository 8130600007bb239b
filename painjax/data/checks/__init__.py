"""The checks on a study, shared by `inspect`, `run`, the report and `predict`. A clean study gives no warning."""
