"""The array type of annotations. Importing it does not import numba."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
