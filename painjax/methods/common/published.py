"""The scores that the methods' papers give. Plain data, so that a report need not load the methods."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Published:
    """A score as its paper gives it."""

    source: str
    dataset: str
    classes: tuple[str, ...]
    split: str
    channels: str
    accuracy: float
    caveat: str


def _farmani_biovid(split: str, channels: str, accuracy: float) -> Published:
    caveat = "Its settings were tuned by 10-fold cross-validation on the same subjects."
    return Published("Farmani et al. 2025", "biovid", ("T0", "T4"), split, channels, accuracy, caveat)


def _on_ai4pain(source: str, channels: str, accuracy: float, caveat: str) -> Published:
    return Published(source, "ai4pain", ("No_Pain", "Low_Pain", "High_Pain"), "holdout", channels, accuracy, caveat)


def _farmani_ai4pain(channels: str, accuracy: float) -> Published:
    return _on_ai4pain("Farmani et al. 2025", channels, accuracy, "Scored on the challenge's validation subjects.")


def _thiam(dataset: str, levels: str, accuracy: float, caveat: str) -> Published:
    channels = "EDA, ECG, EMG" + ", respiration" * (dataset == "senseemotion")
    return Published("Thiam et al. 2021", dataset, tuple(levels.split()), "loso", channels, accuracy, caveat)


def _gouverneur(dataset: str, levels: str, channels: str, accuracy: float, caveat: str) -> Published:
    return Published("Gouverneur et al. 2024", dataset, tuple(levels.split()), "loso", channels, accuracy, caveat)


def _buitrago(split: str, accuracy: float, caveat: str) -> Published:
    return Published("Buitrago-Osorio et al. 2025", "brain-mediators", ("rest", "pain"), split, "EEG", accuracy, caveat)


def _buitrago_tables(within: float, men: float, women: float) -> tuple[Published, ...]:
    """A method's accuracies in tables 4, 6 and 7."""
    best_cell = "Its settings are the best of a grid on the scored splits."
    chosen = "who had scored over 0.85 on their own data"
    return (
        _buitrago("within:5", within, best_cell),
        _buitrago("loso", men, f"Among 5 men {chosen}. {best_cell}"),
        _buitrago("loso", women, f"Among 6 women {chosen}. {best_cell}"),
    )


_MACRO = "Macro-averaged, on the validation subjects that also chose its settings."
_NINE_SHIFTS = "Trained on nine shifted windows"
_PART_A = f"{_NINE_SHIFTS}, of which Part A's clips hold five."
_SELF_TRAINED = "Adaptive prior, self-trained, no shifted windows. Before self-training it scored"
_BEST_OF_TEN = "The best of 10 runs."
_UNBALANCED = "Severe pain is 485 of the 3,455 windows, so accuracy rewards guessing the larger classes."

PUBLISHED: dict[str, tuple[Published, ...]] = {
    "fcn": (_farmani_biovid("loso", "ECG", 0.6227), _farmani_biovid("kfold:10", "ECG", 0.6182)),
    "fat": (
        _farmani_biovid("loso", "EDA", 0.8612),
        _farmani_biovid("loso", "ECG", 0.6517),
        _farmani_biovid("kfold:10", "EDA", 0.8521),
        _farmani_ai4pain("EDA", 0.7317),
        _farmani_ai4pain("BVP", 0.7127),
    ),
    "crossmod": (
        _farmani_biovid("loso", "EDA, ECG", 0.8752),
        _farmani_biovid("kfold:10", "EDA, ECG", 0.8592),
        _farmani_ai4pain("EDA, BVP", 0.7583),
    ),
    "resp-encoder": (
        _on_ai4pain("Gkikas et al. 2025", "respiration", 0.7212, f"{_MACRO} On the test subjects: 0.4224."),
    ),
    "ddcae": (
        _thiam("biovid", "T0 T4", 0.8425, f"{_PART_A} Without shifts it scored 0.690."),
        _thiam("biovid", "T1 T4", 0.7681, _PART_A),
        _thiam("biovid", "T0 T1 T2 T3 T4", 0.3544, f"{_PART_A} Without shifts it scored 0.251."),
        _thiam("senseemotion", "T0 T3", 0.8105, f"{_NINE_SHIFTS}. Without shifts it scored 0.523."),
        _thiam("senseemotion", "T1 T3", 0.7826, f"{_NINE_SHIFTS}."),
        _thiam("senseemotion", "T0 T1 T2 T3", 0.4077, f"{_NINE_SHIFTS}. Without shifts it scored 0.315."),
    ),
    "ddcvae": (
        _thiam("biovid", "T0 T4", 0.830, f"{_SELF_TRAINED} 0.693."),
        _thiam("biovid", "T0 T1 T2 T3 T4", 0.329, f"{_SELF_TRAINED} 0.258."),
        _thiam("senseemotion", "T0 T3", 0.785, f"{_SELF_TRAINED} 0.777."),
        _thiam("senseemotion", "T0 T1 T2 T3", 0.391, f"{_SELF_TRAINED} 0.384."),
    ),
    "kcs-fcnet": _buitrago_tables(within=0.764, men=0.808, women=0.675),
    "eegnet": _buitrago_tables(within=0.625, men=0.777, women=0.633),
    "fbcsp": _buitrago_tables(within=0.530, men=0.576, women=0.625),
    "power-svm": (_buitrago("within:5", 0.565, "The paper does not give this baseline's features or settings."),),
    "forest": (
        _gouverneur("pmed", "B P4", "Eda_RB", 0.9193, _BEST_OF_TEN),
        _gouverneur("pmed", "B P4", "all", 0.9134, _BEST_OF_TEN),
        _gouverneur("pmed", "B P4", "all", 0.9362, "With 15 features, selected on the folds that are scored."),
        _gouverneur("pmcd", "none moderate severe", "all", 0.5595, _UNBALANCED),
        _gouverneur("pmcd", "none severe", "Emg", 0.81, _UNBALANCED),
        _gouverneur("pmcd", "none severe", "all", 0.7981, _UNBALANCED),
    ),
}
