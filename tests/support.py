"""Small data with a planted answer, and ways to call the CLI."""

import subprocess
import sys

import numpy as np
from click.testing import CliRunner

import painjax
from painjax.cli import main

EEG_METHODS = ("kcs-fcnet", "eegnet", "fbcsp", "power-svm")


def planted(counts=(24, 24, 24, 24), classes=2, effect=2.0, length=128, fs=32.0, channels=("eda", "ecg"), seed=0):
    """Noise with a bump in the first channel's second half that grows with the class. A count a subject."""
    rng = np.random.default_rng(seed)
    y = np.concatenate([rng.permutation(np.arange(count) % classes) for count in counts])
    X = rng.normal(size=(len(y), length, len(channels)))
    X[:, :, 0] += effect * y[:, None] * np.exp(-0.5 * ((np.linspace(0, 1, length) - 0.7) / 0.1) ** 2)
    subject = np.repeat([f"s{number + 1}" for number in range(len(counts))], counts)
    return painjax.Windows(X, y, subject, fs, channels, [f"c{level}" for level in range(classes)])


def windows_for(method):
    if method in EEG_METHODS:
        return planted((16,) * 4, length=256, fs=128, channels=("Fz", "Cz", "Pz", "C3", "C4", "O1", "O2", "F3"))
    return planted((16,) * 4)


def relabelled(windows, subject):
    """The same windows, with one subject's labels moved on by a class."""
    return windows.replace(y=np.where(windows.subject == subject, (windows.y + 1) % len(windows.classes), windows.y))


def probabilities(run, subject=None):
    table = run.predictions
    return table[table["subject"] == subject if subject else slice(None)].filter(regex="^p_").to_numpy()


def cli(*arguments):
    """The CLI in this process; the result has exit_code, stdout and stderr."""
    return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)


def python(*arguments, **options):
    """A new Python process, which must succeed; gives its stdout."""
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout


# A network so small that tests of everything around it share one quick compilation.
_TINY_SETTINGS = {"resample.length": 12, "filters": "4", "kernels": "3", "learning_rate": 0.03, "batch_size": 16}
TINY = {"preset": "quick", "progress": False, "settings": _TINY_SETTINGS}
TINY_FLAGS = ("--preset", "quick", "--set", *(f"{key}={value}" for key, value in _TINY_SETTINGS.items()))


def tiny_run(out, data=None, settings=(), **options):
    arguments = TINY | {"settings": TINY["settings"] | dict(settings)} | options
    return painjax.run("fcn", planted() if data is None else data, out=out, **arguments)


def corrected_p(first, second):
    """Of a paired t test with twice the variance."""
    from scipy import stats

    return 2 * stats.t.sf(abs(stats.ttest_rel(first, second).statistic) / 2**0.5, len(first) - 1)
