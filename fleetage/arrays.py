"""Names for the array types that the package passes around."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

# The names tell the reader what an array holds. numpy's stubs lose the dtype in most arithmetic,
# so the checker is not asked to follow it.
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[Any]
