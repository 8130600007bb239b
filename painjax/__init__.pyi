# The public API. `lazy_loader` reads this, and imports each name on first use.
from . import blocks as blocks
from .api.ablate import ablate as ablate
from .api.catalogue import list_available as list_available
from .api.compare import compare as compare
from .api.doctor import doctor as doctor
from .api.estimators import Classifier as Classifier
from .api.estimators import Regressor as Regressor
from .api.explain import explain as explain
from .api.export import export as export
from .api.features import FeatureExtractor as FeatureExtractor
from .api.features import features as features
from .api.inspect import inspect as inspect
from .api.learning_curve import learning_curve as learning_curve
from .api.monitor import monitor as monitor
from .api.predict import predict as predict
from .api.prepare import prepare as prepare
from .api.report import figures as figures
from .api.report import report as report
from .api.run import run as run
from .api.sweep import sweep as sweep
from .api.tune import tune as tune
from .data.windows import Windows as Windows
from .datasets.sources import load_windows as load_windows
from .errors import PainjaxError as PainjaxError
from .inference.model import load as load
from .readers.recordings import read_recording as read_recording
from .records.folder import Run as Run

__version__: str
