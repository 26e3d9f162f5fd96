"""What is particular to each of the two models that a `Fit` can hold."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ppfcore.model.blocks import ACTIVITIES
from ppfcore.model.parameters import Parameters


@dataclass(frozen=True, eq=False)
class Compressive:
    """The paper's model: every tumour has every active signature."""

    threshold: float  # the relevance above which a signature is active
    held: ClassVar[tuple[str, ...]] = ()

    def activities(self, parameters: Parameters) -> np.ndarray:
        return parameters.activities


@dataclass(frozen=True, eq=False)
class Sparse:
    """Each tumour has a few signatures. The activities of its parameters are the rates before the noise."""

    attributed: np.ndarray  # signature x sample: the mutations that those rates attribute
    threshold: ClassVar[float] = 0
    held: ClassVar[tuple[str, ...]] = (ACTIVITIES.name,)

    def activities(self, parameters: Parameters) -> np.ndarray:
        return self.attributed
