"""Find the merges of nanoparticles in a microscope movie, and test them for a preferred orientation.

The names in `__all__` are the public interface, and keep working from release to release. The sub-packages hold the
derivations behind them and may change. Each name is imported at its first use, so `import oriattach` is instant.
"""

import sys
from typing import Any

import lazy_loader

from .aliases import AliasFinder

sys.meta_path.append(AliasFinder())

_load, _, __all__ = lazy_loader.attach_stub(__name__, __file__)  # the names are listed in __init__.pyi


def __getattr__(name: str) -> Any:
    if name == "__version__":
        from importlib.metadata import version

        return version(__name__)
    return _load(name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
