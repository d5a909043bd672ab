"""Figures printed in the papers. Each file names its paper."""

import json
from pathlib import Path

import numpy as np


def paper(name):
    return json.loads(Path(__file__).with_name(f"{name}.json").read_text())


def assert_printed(printed, **ours):
    """Compare with the entries of those names, but for figures that are blank in the paper."""
    for name, value in ours.items():
        expected = np.array(printed[name]["value"], dtype=float)
        value = np.where(np.isnan(expected), np.nan, value)
        np.testing.assert_allclose(value, expected, 0, printed[name]["tolerance"], err_msg=name)
