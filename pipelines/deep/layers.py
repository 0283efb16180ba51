"""The layers that spd-learn does not have in the form needed here."""

from typing import Any

import torch
from spd_learn.functional import modeig_backward, modeig_forward, sym_to_upper
from torch import Tensor

REEIG_THRESHOLD = 1e-4


class _RectifiedLog(torch.autograd.Function):
    """ReEig then LogEig on one eigendecomposition. The gradient is Daleckii and Krein's, which
    stays finite at repeated eigenvalues."""

    @staticmethod
    def forward(context: Any, matrices: Tensor) -> Tensor:
        logs, *saved = modeig_forward(
            matrices, lambda values: values.clamp(min=REEIG_THRESHOLD).log()
        )
        context.save_for_backward(*saved)
        return logs

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> Tensor:  # type: ignore[override]
        def slope(values: Tensor) -> Tensor:
            return (values > REEIG_THRESHOLD) / values.clamp(min=REEIG_THRESHOLD)

        return modeig_backward(gradient, *context.saved_tensors, slope)


def log_features(matrices: Tensor) -> Tensor:
    """Vectors whose Euclidean distances are the matrices' log-Euclidean ones."""
    return sym_to_upper(_RectifiedLog.apply(matrices))
