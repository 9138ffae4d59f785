"""The arrays of JAX, PyTorch and their like, read without importing any of them."""

from typing import Any

import numpy as np


def as_numpy(value: Any) -> np.ndarray:
    """``np.asarray(value)``, also for tensors that require grad or lie on another device.

    The dtype is never widened, since a solver reads the rounding from it.
    """
    try:
        return np.asarray(value)
    except (RuntimeError, TypeError):
        return np.asarray(_detached(value))


def _detached(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_detached(entry) for entry in value]
    if hasattr(value, "detach") and hasattr(value, "cpu"):
        return value.detach().cpu().to_dense().numpy(force=True)
    return value
