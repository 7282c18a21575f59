"""What one trial of the sweep reports."""
from dataclasses import dataclass, field

import numpy as np


@dataclass
class Trial:
    label: str = ""
    is_sound: bool = False  # so that a refusal would be a fault
    has_warning: bool = False
    figures: dict = field(default_factory=dict)  # each with its error, its limit, and the error that was claimed

    def hold(self, name, error, limit, estimate=None, noise=0.0):
        """`noise` is the reference's own error."""
        self.figures[name] = (error - noise, limit, limit if estimate is None else estimate)


def relative(got, exact):
    return np.linalg.norm(got - exact) / np.linalg.norm(exact)
