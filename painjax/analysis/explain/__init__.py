"""Explanations. Each module has a frozen `Options` dataclass and `explain(evidence, options, out)`.

`explain` writes figures, and the numbers behind them as CSV, into the folder `out`. One that is tested against the
labels also gives sentences on what it found.
"""
