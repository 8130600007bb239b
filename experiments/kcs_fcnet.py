"""The tables and figures of Buitrago-Osorio et al. (2025), with the published figures beside ours.

within    table 4 and figure 6: each subject's own models
groups    table 5 and figures 7 and 8: the score matrix, its t-SNE map and the groups
loso      tables 6 and 7 and figures 9 and 10: LOSO within the paper's groups, or with --groups ours within ours
maps      figures 11 to 13: FCAM and connectivity for subjects 15 and 29, or our groups' best; and band swaps

The paper says 64 channels; we take the 62 on the scalp. The networks run at 256 Hz, as the paper says.
Its authors' notebooks run at 500 Hz.
"""

import argparse
import zlib
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

import painjax
from experiments import common
from experiments.common import Study
from painjax.analysis.explain import band_swap, connectivity, cross_subject, fcam
from painjax.analysis.explain.cross_subject import SELECTION_CAVEAT
from painjax.analysis.figures.style import figure_file
from painjax.console import say, warn
from painjax.data.labels import as_text
from painjax.errors import listing
from painjax.methods.published.buitrago import EEGNET_FOR_LOSO, GROUPS, SCORES, SHOWN
from painjax.runs.reopen import open_evidence

METHODS = ("kcs-fcnet", "eegnet", "fbcsp")
METRICS = ("accuracy", "kappa", "auc")
# The download states no sex. A public loader of it lists these 26, which agrees with the paper's count and groups.
MEN = (2, 4, 5, 6, 9, 14, 15, 18, 19, 21, 22, 25, 27, 33, 34, 36, *range(38, 46), 48, 51)


def run(study: Study, name: str, method: str, **arguments: str) -> painjax.Run:
    settings: dict[str, object] = {}
    if method in ("kcs-fcnet", "eegnet") and study.options.select_on_test:
        name, settings["select_on"] = f"{name}-leaky", "test"
    if method == "eegnet" and arguments.get("split") == "loso" and study.options.preset == "paper":
        settings |= EEGNET_FOR_LOSO
    return study.run(f"{name}-{method}", method, settings=settings, **arguments)


def score_table(study: Study, runs: dict[str, painjax.Run], published: dict[str, tuple]) -> pd.DataFrame:
    def percent(values: pd.Series) -> str:
        return f"{100 * values.mean():.1f} ± {100 * values.std():.1f}"

    rows = [
        (
            method + " (picked on test windows)" * bool(one.config["leaks"]),
            metric,
            percent(one.subjects[metric]),
            theirs,
        )
        for method, one in runs.items()
        for metric, theirs in zip(METRICS, published.get(method, [None] * len(METRICS)), strict=True)
    ]
    return pd.DataFrame(rows, columns=["method", "score (%)", study.ours, "paper, brain-mediators"])


def within(study: Study) -> None:
    runs = {method: run(study, "within", method) for method in (*METHODS, "power-svm")}
    title = f"Table 4: each subject's scores (ours {study.options.split}, the paper's within:5)"
    study.table("table-4", title, score_table(study, runs, SCORES["within"]))
    accuracy = pd.DataFrame({method: one.subjects["accuracy"] for method, one in runs.items()})
    accuracy = accuracy.sort_values("kcs-fcnet", ascending=False)
    with figure_file(study.out / "figure-6.png", 7.2, 3.4) as figure:
        axes = figure.subplots()
        for (method, values), marker in zip(accuracy.items(), "osD^", strict=True):
            axes.plot(values.to_numpy(), marker=marker, markersize=5, fillstyle="none", linewidth=0.8, label=method)
        axes.set_xticks(range(len(accuracy)), accuracy.index, rotation=90, fontsize=7)
        axes.set(
            xlabel="Subjects, ranked by kcs-fcnet", ylabel="Accuracy", title=f"{study.options.split}: {study.ours}"
        )
        figure.legend(loc="outside lower center", ncols=len(runs))


def with_sex(windows: painjax.Windows) -> painjax.Windows:
    """On Brain Mediators of Pain, `MEN` fills in what no participants table gave."""
    sex = as_text(windows.meta["sex"]) if "sex" in windows.meta else np.full(len(windows), "")
    if windows.name.partition("/")[0] == "brain-mediators":
        sex = np.where(sex != "", sex, np.where(np.isin(windows.subject, list(map(str, MEN))), "m", "f"))
    others = {name: values for name, values in windows.meta.items() if name != "sex"}
    return windows.replace(meta=others | ({"sex": sex} if (sex != "").any() else {}))


@cache
def groups(study: Study) -> dict[str, list[str]]:
    options = cross_subject.Options(group_by=study.options.group_by, least_accuracy=study.options.least_accuracy)
    evidence = [open_evidence(run(study, "within", method)) for method in METHODS]
    evidence[0] = replace(evidence[0], recorded=with_sex(evidence[0].recorded))
    if "sex" not in evidence[0].recorded.meta and not options.group_by:
        warn(
            f"{study.windows.name} states no subject's sex, so the groups are k-means clusters and not those of "
            "tables 6 and 7. Add a `sex` value a window, or choose with --group-by."
        )
    elif study.dataset == "brain-mediators" and "" in study.windows.meta.get("sex", [""]):
        say("Where no participants table gave a subject's sex, it comes from a public loader's list of the men.")
    table = cross_subject.analyse(evidence, options, study.out / "figures-7-8")
    title = f"Table 5: subjects with accuracy over {options.least_accuracy:g}; {study.ours}"
    study.table(
        "table-5", title, table.assign(**{"paper's subjects": table["group"].map(GROUPS).map(", ".join, "ignore")})
    )
    if table.empty:
        print("No subject qualifies. Lower --least-accuracy.")
    return {row.group: row.where.removeprefix("subject=").split(",") for row in table.itertuples()}


def has_the_papers_groups(study: Study) -> bool:
    return study.options.groups == "paper" or (study.options.groups is None and study.dataset == "brain-mediators")


def chosen_groups(study: Study) -> dict[str, list[str]]:
    if not has_the_papers_groups(study):
        return groups(study)
    if absent := [name for own in GROUPS.values() for name in own if name not in study.windows.subjects]:
        raise painjax.PainjaxError(
            f"{study.windows.name} lacks the paper's subject {listing(absent)}. Use --groups ours."
        )
    return GROUPS


def loso(study: Study) -> None:
    for number, (group, subjects) in enumerate(chosen_groups(study).items(), 1):
        if len(subjects) < 2:
            print(f"Group {group} has one subject, too few for LOSO. Lower --least-accuracy.")
            continue
        where = "subject=" + ",".join(subjects)
        name = f"loso-{zlib.crc32(where.encode()):08x}"
        runs = {method: run(study, name, method, split="loso", where=where) for method in METHODS}
        table, figure_name = f"table-group-{number}", f"figure-group-{number}"
        if has_the_papers_groups(study):
            table, figure_name = {"m": ("table-6", "figure-9"), "f": ("table-7", "figure-10")}[group]
        title = f"LOSO within group {group}. {SELECTION_CAVEAT}"
        study.table(
            table, title, score_table(study, runs, SCORES[group] if set(subjects) == set(GROUPS.get(group, ())) else {})
        )
        with figure_file(study.out / f"{figure_name}.png", 7.2, 3.0) as figure:
            for axes, method in zip(figure.subplots(1, len(METHODS), sharey=True), METHODS, strict=True):
                for shift, one in ((-0.2, run(study, "within", method)), (0.2, runs[method])):
                    places = [place + shift for place in range(len(subjects))]
                    axes.bar(places, one.subjects["accuracy"][subjects], 0.4, label=one.config["experiment"]["split"])
                axes.set_xticks(range(len(subjects)), subjects, rotation=90, fontsize=7)
                axes.set(title=method, ylim=(0, 1))
            figure.axes[0].set_ylabel("Accuracy")
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
            figure.suptitle(f"Group {group}: {study.ours}")
            figure.supxlabel(SELECTION_CAVEAT, fontsize=7)


def maps(study: Study) -> None:
    own = run(study, "within", "kcs-fcnet")
    evidence = open_evidence(own)
    for number, (group, subjects) in enumerate(chosen_groups(study).items(), 1):
        subject = SHOWN[group] if has_the_papers_groups(study) else own.subjects["accuracy"][subjects].idxmax()
        folder = study.out / "figures-11-13" / (group if has_the_papers_groups(study) else f"group-{number}")
        fcam.explain(evidence, fcam.Options(subject=subject), folder)
        connectivity.explain(evidence, connectivity.Options(subject=subject), folder)
        band_swap.explain(evidence, band_swap.Options(subject=subject), folder)
        print(f"Maps of subject {subject}, of group {group}: {folder}")


PARTS = {"within": within, "groups": groups, "loso": loso, "maps": maps}


def script(study: Study) -> None:
    for part in study.options.only or PARTS:
        PARTS[part](study)


def parser() -> argparse.ArgumentParser:
    options = common.parser(__doc__, "kcs-fcnet", "brain-mediators", "within:5")
    options.add_argument("--only", nargs="+", choices=list(PARTS), help="make only these parts")
    options.add_argument("--groups", choices=["paper", "ours"], help="for loso and maps (default: paper, on its data)")
    options.add_argument("--group-by", help="a metadata column, or cluster (default: sex)")
    options.add_argument("--least-accuracy", type=float, default=0.85, help="0 keeps every subject in its group")
    options.add_argument("--select-on-test", action="store_true", help="pick the grid's cell as the paper does; leaks")
    return options


if __name__ == "__main__":
    common.main(script, parser())
