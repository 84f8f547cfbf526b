"""gridcascade: cascading line failures in power grids.

This is the public surface of the package ``simulator``, under the project's own name.
"""

from typing import TYPE_CHECKING, Any

import simulator as _simulator
from simulator import __version__ as __version__

if TYPE_CHECKING:
    from simulator import *  # noqa: F403
else:
    __all__ = _simulator.__all__

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'gridcascade' has no attribute {name!r}")
        return getattr(_simulator, name)

    def __dir__() -> list[str]:
        return dir(_simulator)
