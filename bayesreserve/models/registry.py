"""The models by their command-line names. Light enough for ``--help`` to import."""

from typing import TYPE_CHECKING

import bayesreserve
from bayesreserve.errors import unknown

if TYPE_CHECKING:
    from bayesreserve.models.base import Model

MODELS = {
    "csr": ("CSR", "Meyers' changing settlement rate model; needs paid"),
    "ccl": ("CCL", "Meyers' correlated chain ladder; needs incurred"),
    "combined": ("Combined", "CSR and CCL together; needs paid and incurred"),
    "dynamic": ("Dynamic", "linked paths with a moving pattern; either triangle or both"),
    "pic": ("PIC", "Happ and Wuethrich's paid-incurred chain, in Stan; needs both"),
    "pic-exact": ("ExactPIC", "the same in closed form, with a fixed covariance; needs both"),
    "gls": ("GLS", "Halliwell's additive model with AR(1) errors; needs premium"),
    "joint-gls": ("JointGLS", "Halliwell's joint model; needs both, and premium"),
    "ter-berg": ("TerBerg", "ter Berg's squaring, for any gaps; a point estimate"),
    "mack": ("Mack", "Mack's chain ladder, the baseline; either triangle or both"),
}


def model_class(name: str) -> "type[Model]":
    if name not in MODELS:
        raise unknown("model", name, MODELS)
    found: type[Model] = getattr(bayesreserve, MODELS[name][0])
    return found


def default_model(bases: tuple[str, ...]) -> str:
    return "combined" if len(bases) > 1 else {"paid": "csr", "incurred": "ccl"}[bases[0]]
