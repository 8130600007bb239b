"""Which subjects are alike: the score matrix that describes each, its t-SNE map, and the groups taken from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from scipy.optimize import linear_sum_assignment
from sklearn.cluster import KMeans
from sklearn.manifold import TSNE

from painjax.analysis.explain.common.evidence import Evidence
from painjax.analysis.explain.common.pair_tests import held_out_connectivity, held_out_rows, ks_by_pair
from painjax.analysis.figures.style import COLOURS, figure_file
from painjax.analysis.scores.scoring import subject_scores
from painjax.analysis.tables import markdown
from painjax.console import warn
from painjax.data.labels import as_text
from painjax.data.windows import Windows
from painjax.errors import choose
from painjax.files import write_csv, write_text
from painjax.settings import Count, Fraction, Positive

SELECTION_CAVEAT = (
    "Choosing subjects by their own scores inflates a later LOSO figure within the group: "
    "it does not hold for new people."
)
_SCORES = ["accuracy", "auc", "kappa"]
_MARKERS = "osD^vP*"


def subject_column(windows: Windows, name: str) -> pd.Series:
    """Each subject's value of a metadata column, as text; "" if it has none or several."""
    values = pd.Series(as_text(windows.meta[name]) if name in windows.meta else "", windows.subject)
    return values.groupby(level=0).agg(lambda own: own.iloc[0] if own.nunique() == 1 else "")


def score_columns(evidence: Evidence) -> pd.DataFrame:
    """Each subject's scores over the folds that test it, and their spread, on 0 to 1 with higher better."""
    by_fold = [subject_scores(rows, evidence.recorded.target) for _, rows in evidence.predictions.groupby("fold")]
    scores = pd.concat(pd.DataFrame.from_dict(one, orient="index", dtype=float)[_SCORES] for one in by_fold)
    scores["kappa"] = (scores["kappa"] + 1) / 2
    by_subject = scores.groupby(level=0)
    return by_subject.mean().join(1 - by_subject.std().add_suffix("_steadiness"))


def score_matrix(scores: Mapping[str, pd.DataFrame], p_values: pd.DataFrame | None, windows: Windows) -> pd.DataFrame:
    """A row a subject, from each method's `score_columns` and the p-value of each subject's pairs."""
    matrix = pd.concat([columns.add_prefix(f"{method} ") for method, columns in scores.items()], axis=1)
    if p_values is not None:
        matrix["separability"] = 1 - p_values.mean(axis=1)
        matrix["separability_steadiness"] = 1 - p_values.std(axis=1)
    sex = subject_column(windows, "sex").replace("", np.nan)
    for value in sorted(sex.dropna().unique())[1:]:
        matrix[f"sex={value}"] = (sex == value).astype(float).where(sex.notna())
    age = pd.to_numeric(subject_column(windows, "age"), errors="coerce")
    matrix["age"] = (age - age.min()) / (age.max() - age.min())
    tested = [subject for subject in windows.subjects if subject in matrix.index]
    return matrix.loc[tested].dropna(axis=1, how="all").rename_axis("subject")


def embed(matrix: pd.DataFrame, perplexity: float, seed: int) -> pd.DataFrame:
    """Needs three subjects."""
    tsne = TSNE(perplexity=min(perplexity, max((len(matrix) - 1) / 3, 1.5)), method="exact", init="random")
    points = tsne.set_params(random_state=seed).fit_transform(matrix.fillna(matrix.mean()).to_numpy())
    return pd.DataFrame(points, matrix.index, ["x", "y"])


def clusters_of(matrix: pd.DataFrame, most: int, seed: int) -> pd.Series:
    """k-means on the matrix itself, since distances in a t-SNE map mean little."""
    filled = matrix.fillna(matrix.mean())
    means = KMeans(min(most, len(filled.drop_duplicates())), n_init=10, random_state=seed)
    return pd.Series(as_text(pd.factorize(means.fit_predict(filled))[0] + 1), matrix.index)


def group_table(subjects: pd.DataFrame, least_accuracy: float) -> pd.DataFrame:
    """Each group's subjects that score over `least_accuracy`, with the condition that selects them."""
    chosen = subjects[(subjects["accuracy"] > least_accuracy) & (subjects["group"] != "")]
    rows = [
        (group, len(own), *own["age"].agg(["min", "max", "mean"]), "subject=" + ",".join(own.index))
        for group, own in chosen.groupby("group")
    ]
    return pd.DataFrame(rows, columns=["group", "subjects", "least age", "greatest age", "mean age", "where"])


def draw_map(path: Path, title: str, subjects: pd.DataFrame, group_name: str, least_accuracy: float) -> None:
    """`subjects` has x, y, accuracy, age and group."""
    age, by_sex = subjects["age"], group_name == "sex" and subjects["group"].nunique() > 1
    sizes = (50 + 150 * (age - age.min()) / (age.max() - age.min())).fillna(90)
    with figure_file(path, 6.5, 4.8) as figure:
        axes, legend = figure.subplots(), []
        for position, (group, own) in enumerate(subjects.groupby("group")):
            marker, colour = _MARKERS[position % len(_MARKERS)], COLOURS[position % len(COLOURS)]
            style: dict[str, Any] = {"marker": marker, "edgecolors": colour, "linewidths": 1.5, "cmap": "Greys"}
            lowest = min(subjects["accuracy"].min(), 0.5)
            points = axes.scatter(own["x"], own["y"], sizes[own.index], own["accuracy"], vmin=lowest, vmax=1, **style)
            label = f"{group_name} {group or 'unknown'}"
            legend.append(Line2D([], [], marker=marker, color=colour, mfc="white", linestyle="", label=label))
        for subject, row in subjects.iterrows():
            weight, gap = "bold" if row["accuracy"] > least_accuracy else "normal", 2 + sizes[subject] ** 0.5 / 2
            place: dict[str, Any] = {"xytext": (gap, 0), "textcoords": "offset points", "va": "center"}
            axes.annotate(subject, (row["x"], row["y"]), fontsize=7, weight=weight, **place)
        axes.set(xticks=[], yticks=[], xlabel="t-SNE 1", ylabel="t-SNE 2", title=title)
        axes.margins(0.1)
        axes.legend(handles=legend, loc="upper center", bbox_to_anchor=(0.5, -0.05), ncols=4)
        figure.colorbar(points, label="Accuracy", shrink=0.8)
        key = f"Larger is older ({age.min():g} to {age.max():g}). " if age.nunique() > 1 else ""
        key += f"Bold names score over {least_accuracy:g}. "
        key += "Sex is one of the inputs, so it separates the map by construction." * by_sex
        figure.supxlabel(f"{key}\n{SELECTION_CAVEAT}", fontsize=7)


def cells_near(points: np.ndarray, side: int) -> np.ndarray:
    """A cell of a square grid for each point, no two the same and as near as can be. Cells count from the top left."""
    scaled = (points - points.min(axis=0)) / np.where(np.ptp(points, axis=0) > 0, np.ptp(points, axis=0), 1)
    row, column = np.divmod(np.arange(side**2), side)
    centres = np.column_stack([column, side - 1 - row]) / max(side - 1, 1)
    return linear_sum_assignment(np.square(scaled[:, None] - centres).sum(axis=2))[1]


def draw_p_matrices(path: Path, title: str, p_values: pd.DataFrame, subjects: pd.DataFrame, channels: int) -> None:
    """Each subject's pairs, near the subject's place on the t-SNE map, if there is one."""
    groups, side = subjects["group"], int(np.ceil(np.sqrt(1.5 * len(subjects))))
    cells = cells_near(subjects.reindex(columns=["x", "y"], fill_value=0).to_numpy(float), side)
    names = sorted(groups.unique())
    with figure_file(path, 7.2, 0.5 + side * (6.2 / side + 0.2)) as figure:
        grid = figure.subplots(side, side, squeeze=False).ravel()
        for axes, (subject, group) in zip(grid[cells], groups.items(), strict=True):
            matrix = np.ones((channels, channels))
            matrix[np.triu_indices(channels, 1)] = p_values.loc[subject]
            image = axes.imshow(matrix * matrix.T, cmap="Blues_r", vmin=0, vmax=0.05, interpolation="nearest")
            axes.spines[:].set(visible=True, color=COLOURS[names.index(group) % len(COLOURS)], linewidth=1.5)
            axes.set(xticks=[], yticks=[])
            axes.set_title(f"{subject} ({group})" if group else subject, fontsize=7, pad=3)
        for axes in np.delete(grid, cells):
            axes.set_axis_off()
        figure.colorbar(image, ax=grid, label="KS p-value", extend="max", shrink=0.8, pad=0.02)
        figure.suptitle(title)


@dataclass(frozen=True)
class Options:
    # A metadata column, or `cluster` for k-means on the score matrix. By default sex, where it is known.
    group_by: str | None = None
    clusters: Count = 4
    # A group keeps the subjects that score more than this.
    least_accuracy: Fraction = 0.85
    # Lowered to a third of the other subjects in a small cohort.
    perplexity: Positive = 15.0


def explain(evidence: Evidence, options: Options, out: Path) -> None:
    if evidence.recorded.classes is None:
        warn("No cross-subject analysis: it uses classification scores, and this run is a regression.")
    else:
        analyse([evidence], options, out)


def analyse(runs: Sequence[Evidence], options: Options, out: Path) -> pd.DataFrame:
    """Runs on the same data; the first one's accuracy forms the groups, which are returned."""
    main = runs[0]
    windows, seed = main.recorded, main.job.seed
    default = "sex" if "sex" in windows.meta else "cluster"
    group_by = choose("column", options.group_by or default, [*windows.meta, "cluster"])
    p_values = _p_values(main) if main.method == "kcs-fcnet" else None
    matrix = score_matrix({run.method: score_columns(run) for run in runs}, p_values, windows)
    write_csv(out / "score-matrix.csv", matrix.reset_index())

    subjects = pd.DataFrame({"accuracy": matrix[f"{main.method} accuracy"]})
    subjects["age"] = pd.to_numeric(subject_column(windows, "age"), errors="coerce")
    if group_by in windows.meta:
        subjects["group"] = subject_column(windows, group_by)
    else:
        subjects["group"] = clusters_of(matrix, options.clusters, seed)
    if len(subjects) < 3:
        warn(f"No t-SNE map: it needs three tested subjects, and this run has {len(subjects)}.")
    else:
        subjects = subjects.join(embed(matrix, options.perplexity, seed))
        title = main.title(f"Subjects by {matrix.shape[1]} scores and traits")
        draw_map(out / "subject-map.png", title, subjects, group_by, options.least_accuracy)
    write_csv(out / "subject-map.csv", subjects.reset_index())
    if p_values is not None:
        title, channels = main.title("Pairs of channels that separate the classes"), len(main.job.windows.channels)
        draw_p_matrices(out / "subject-connectivity.png", title, p_values.reindex(subjects.index), subjects, channels)

    groups = group_table(subjects, options.least_accuracy)
    write_csv(out / "groups.csv", groups)
    heading = main.title(f"Subjects with {main.method} accuracy over {options.least_accuracy:g}")
    write_text(out / "groups.md", f"# {heading}\n\n{markdown(groups)}\n{SELECTION_CAVEAT}\n")
    return groups


def _p_values(evidence: Evidence) -> pd.DataFrame:
    """A row a subject and a column a pair: the first class against the last."""
    windows = evidence.job.windows
    values = held_out_connectivity(evidence, held_out_rows(evidence, None)).values
    labels = (0, len(windows.classes or ()) - 1)
    by_subject = {
        subject: ks_by_pair(*(own[windows.y[own.index] == label].to_numpy() for label in labels))[1]
        for subject, own in values.groupby(windows.subject[values.index])
    }
    return pd.DataFrame(np.stack(list(by_subject.values())), list(by_subject))
