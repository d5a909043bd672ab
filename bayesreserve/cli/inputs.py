"""From the input flags to `Losses`."""

from argparse import Namespace

from bayesreserve.data import datasets
from bayesreserve.data.losses import Losses
from bayesreserve.data.reading import read
from bayesreserve.errors import InputError


def load(arguments: Namespace) -> Losses:
    if bool(arguments.example) == bool(arguments.files) or len(arguments.files) > 1:
        raise InputError("Give either a file of losses or --example ca353.")
    losses = datasets.example(arguments.example) if arguments.example else read(*arguments.files)
    return losses.exclude(",".join(arguments.exclude)) if arguments.exclude else losses
