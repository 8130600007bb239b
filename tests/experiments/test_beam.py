import numpy as np
from scipy.signal import find_peaks

import painjax
from experiments import beam


def heart_rates(X):
    slopes = np.abs(np.diff(X[..., 1]))
    beats = [find_peaks(row, height=0.45 * row.max(), distance=0.3 * beam.FS)[0] for row in slopes]
    return np.array([60 * beam.FS / np.median(np.diff(own)) for own in beats])


def test_the_sample_gives_the_reference_windows(real_data, tmp_path):
    beam.main(real_data / "beam/sample", tmp_path / "beam.npz")
    ours, reference = painjax.load_windows(tmp_path / "beam.npz"), painjax.load_windows(real_data / "beam/windows.npz")
    assert (ours.subjects, ours.channels, ours.classes) == (["12", "16"], reference.channels, reference.classes)
    for subject, height in (("12", "high"), ("16", "low")):
        same = (reference.meta["method"] == "Imitation") & (reference.meta["height"] == height)
        theirs, own = reference.take(same & (reference.subject == subject)), ours.take(ours.subject == subject)
        assert own.y.tolist() == theirs.y.tolist() and set(own.meta["height"]) == {height}
        correlations = [np.corrcoef(a[:, 0], b[:, 0])[0, 1] for a, b in zip(own.X, theirs.X, strict=True)]
        assert min(correlations) > 0.99
        np.testing.assert_allclose(heart_rates(own.X), heart_rates(theirs.X), atol=2)
