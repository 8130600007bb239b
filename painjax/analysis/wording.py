"""Scores and protocols in words, for the terminal and the report alike."""

from typing import Any


def number(value: float | None) -> str:
    return "–" if value is None else f"{value:.3f}"


def interval(summary: dict[str, Any]) -> str:
    return "–" if summary["ci95"] is None else " to ".join(map(number, summary["ci95"]))


def title(config: dict[str, Any]) -> str:
    experiment, data, classes = config["experiment"], config["data"], config["recorded"]["classes"]
    task = "regression" if classes is None else " vs ".join(classes)
    origin = " (simulated data)" if data["simulated"] else ""
    return f"{experiment['method']} ({experiment['preset']}) on {data['name']}{origin}: {task}, {experiment['split']}"
