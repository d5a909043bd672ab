"""A prior from the user's own peers, and how far a book differs from its prior."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesreserve.arrays import Array
from bayesreserve.data import calendar
from bayesreserve.data.fingerprint import fingerprint
from bayesreserve.data.losses import Losses, trimmed
from bayesreserve.data.panel import Key, Panel
from bayesreserve.errors import InputError, listing
from bayesreserve.models.adaptive.book import Book
from bayesreserve.models.adaptive.design import Design
from bayesreserve.models.adaptive.learning import learn
from bayesreserve.models.adaptive.priors import Prior, labels_for
from bayesreserve.models.common import requirements

_FAR = 2.0  # in sds between peers
_VERY_FAR = 3.5
_MOST_NAMED = 4


@dataclass
class Peers:
    """A panel, and the priors already learnt from it."""

    panel: Panel
    learnt: dict[Any, Prior] = field(default_factory=dict)

    def prior(self, book: Book, start: Prior) -> tuple[Prior, int, list[str]]:
        """The prior, the number of peers behind it, and warnings of those left out."""
        designs, reasons = {}, {}
        for key in self.panel:
            try:
                if design := self._design(key, book):
                    designs[key] = design
            except InputError as error:
                reasons[" ".join(key)] = str(error)
        first = f" For the first: {next(iter(reasons.values()))}" if reasons else ""
        if not designs:
            raise InputError(f"None of the peers can be used, other than the book itself.{first}")
        used = (book.bases, *((key, fingerprint(d.book.losses)) for key, d in designs.items()))
        if used not in self.learnt:
            industry = learn({"peers": list(designs.values())}, start)
            self.learnt[used] = industry.prior("peers")
        left_out = [f"These peers are left out: {listing(reasons)}.{first}"] if reasons else []
        return self.learnt[used], len(designs), left_out

    def _design(self, key: Key, book: Book) -> Design | None:
        """None for the book itself, whose data must not count twice."""
        peer = _without_hindsight(self.panel[key], book.losses)
        peer = requirements.prepared(peer, "adaptive", book.bases, takes_interim=True)
        if fingerprint(peer) == fingerprint(book.losses):
            return None
        design = Design(Book.of(peer, book.bases))
        return design if design.book.past else None


def _without_hindsight(peer: Losses, losses: Losses) -> Losses:
    """As known at the book's valuation, if their origins' labels tell when that was."""
    shared = [origin for origin in losses.origins if origin in peer.origins]
    if not shared or peer.origin_months != losses.origin_months:
        return peer
    shift = peer.origins.index(shared[0]) - losses.origins.index(shared[0])
    seen = calendar.dates(peer) <= calendar.valuation(losses) + shift * peer.origin_months
    if seen.all() or not seen.any():
        return peer
    return trimmed(peer, int(seen.any(axis=1).sum()), int(seen.any(axis=0).sum()), keep=seen)


def _share_paid(angle: Array) -> Array:
    return np.asarray(np.sin(np.clip(angle, 0, np.pi / 2)) ** 2)


def _chance(log_odds: Array) -> Array:
    return np.asarray(1 / (1 + np.exp(-log_odds)))


_MEANINGS: dict[str, tuple[str, Any]] = {
    "level": ("First year's amount, over premium", np.exp),
    "revaluation": ("What open reserves are worth a year later", np.exp),
    "unreported": ("New claims, over the first year's amount", np.exp),
    "momentum": ("New claims, over the last year's payments", np.exp),
    "claim_size": ("Size of a claim, over a year's premium", np.exp),
    "scatter": ("Scatter that size does not remove", np.exp),
    "stillness": ("Chance that a single claim does not move", _chance),
    "recovery": ("Chance that a fall goes on to a recovery", _chance),
    "speed": ("Share paid within a year", _share_paid),
    "lumpiness": ("Lumpiness of payments", np.exp),
    "speed_scatter": ("Scatter of the share paid", np.exp),
}


def comparison(book: Book, prior: Prior, own: Array) -> list[dict[str, Any]]:
    """By parameter, the book's and the peers' medians, and the gap in sds between peers."""
    rows, sds = [], np.sqrt(np.diag(prior.covariance))
    for (name, age), draws, mean, sd in zip(labels_for(book.bases), own, prior.mean, sds):
        if (name != "level" or book.priced) and age < book.years(book.losses.ages[-1]):
            (meaning, natural), median = _MEANINGS[name], np.median(draws)
            values = {"book": natural(median), "peers": natural(mean), "gap": (median - mean) / sd}
            labels = {"parameter": name, "meaning": meaning, "age": 12 * age}
            rows.append(labels | {column: float(value) for column, value in values.items()})
    return rows


def differences(rows: list[dict[str, Any]]) -> str:
    """A sentence on the largest gaps. Those in the size of claims only say how large a book is."""
    named = "; ".join(list(_gaps(rows, _FAR))[:_MOST_NAMED])
    if not named:
        return f"No habit of the book is more than {_FAR:g} standard deviations from theirs."
    return f"The book differs most from them in: {named}."


def is_unlike(rows: list[dict[str, Any]]) -> bool:
    return any(_gaps(rows, _VERY_FAR))


def _gaps(rows: list[dict[str, Any]], least: float) -> Iterator[str]:
    said = {"claim_size"}
    for row in sorted(rows, key=lambda row: -abs(row["gap"])):
        if abs(row["gap"]) > least and row["parameter"] not in said:
            said.add(row["parameter"])
            age = f" from {row['age']} months" if row["age"] else ""
            yield (
                f"{row['meaning'].lower()}{age}, {100 * row['book']:.3g}% against "
                f"{100 * row['peers']:.3g}% ({abs(row['gap']):.1f} standard deviations)"
            )
