"""A number that tells one book's triangles from another's, to give each its own random numbers."""

from hashlib import sha256

import numpy as np

from bayesreserve.data.losses import Losses


def fingerprint(losses: Losses) -> int:
    """From the amounts alone, whatever their units.

    Labels, premium and exclusions play no part, so that changing one shows its own effect and
    not that of new random numbers.
    """
    amounts = np.nan_to_num(
        [losses.given_increments.get(basis, losses.cumulative(basis)) for basis in losses.bases]
    )
    # Single precision hides the rounding that a change of units brings. Adding 0 turns -0 into 0.
    shape = (amounts / (np.abs(amounts).max() or 1.0)).astype("<f4") + np.float32(0)
    return int.from_bytes(sha256(shape.tobytes()).digest()[:8], "big")
