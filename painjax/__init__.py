"""Pain recognition from physiological signals. The names in `__all__` are the public API.

Signals are (window, time, channel) everywhere, times are in seconds, and rates in Hz.

The examples take these imports as given:

```python
from pathlib import Path

import numpy as np
import pandas as pd

import painjax
```
"""

import lazy_loader

__version__ = "0.2.0"

# The names are in __init__.pyi. Each is imported on first use, so that `painjax --help` does not wait for JAX.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
