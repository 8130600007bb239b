import click

import painjax


@click.command("compare")
@click.argument("runs", nargs=-1, required=True, metavar="RUN RUN ...")
@click.option("--metric", help="Default: accuracy; balanced_accuracy with unequal classes; mae for regression.")
@click.option("--out", default="results", show_default=True, metavar="DIR", help="For the tables and the plot.")
def command(runs: tuple[str, ...], metric: str | None, out: str) -> None:
    """Test the differences between runs, paired by subject."""
    from painjax.analysis.tables import markdown

    scores, tests = painjax.compare(*runs, metric=metric, out=out)
    click.echo(markdown(scores))
    kind = "Wilcoxon signed-rank" if "rank_biserial" in tests else "Paired permutation"
    click.echo(f"{kind} tests; p_holm is corrected over the pairs.\n")
    click.echo(markdown(tests))
    click.echo(f"Tables (CSV, Markdown, LaTeX) and the plot (PNG, SVG, PDF): {out}")
