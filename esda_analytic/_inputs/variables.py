"""Several variables at once, as a multivariate test takes them."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .frames import to_pandas


def split_variables(variables: Any, n: int) -> dict[str, Any]:
    """Return each variable of `n` sites, under the expression that selects it.

    A table or a mapping holds them by name. Anything else is a sequence of them.
    """
    variables = to_pandas(variables, "variables")
    shape, labelled = getattr(variables, "shape", None), []
    if isinstance(variables, list | tuple) and len(variables) == n:
        shape = (n, np.size(variables[0])) if np.ndim(variables[0]) else None
    if isinstance(variables, pd.DataFrame | Mapping):
        labelled = list(variables.items())
    elif shape and len(shape) == 2 and shape[0] == n != shape[1]:
        raise ValueError(
            f"variables has shape {shape} and the weights have {n} sites, but each row "
            "is read as a variable, as in esda. Pass its transpose, or a DataFrame."
        )
    elif isinstance(variables, Iterable) and shape != ():
        labelled = list(enumerate(variables))
    if not labelled or np.isscalar(labelled[0][1]):
        raise ValueError(
            "variables must be a list of one or more variables, such as [x, y], or a "
            "DataFrame with one column for each."
        )
    named = {f"variables[{label!r}]": values for label, values in labelled}
    if len(named) < len(labelled):
        (label, _), *_ = Counter(label for label, _ in labelled).most_common()
        raise ValueError(
            f"variables has several columns named {label!r}. Rename or drop some."
        )
    return named
