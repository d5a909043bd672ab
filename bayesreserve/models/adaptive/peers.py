"""A prior from the user's own peers."""

from hashlib import sha256
from os import PathLike
from typing import Any

from bayesreserve.data import calendar
from bayesreserve.data.fingerprint import fingerprint
from bayesreserve.data.losses import Losses, trimmed
from bayesreserve.data.panel import Key, Panel, as_panel, digest
from bayesreserve.errors import InputError, listing
from bayesreserve.models.adaptive.book import Book
from bayesreserve.models.adaptive.design import Design
from bayesreserve.models.adaptive.learning import learn
from bayesreserve.models.adaptive.priors import Prior
from bayesreserve.models.common import requirements
from bayesreserve.paths import user_path


class Peers:
    """A panel, and the priors already learnt from it.

    Stored fits and backtests record only its description, whose checksum tells panels apart.
    """

    def __init__(self, panel: Panel, source: str = "") -> None:
        if not panel:
            raise InputError("peers is empty. Give at least one triangle, or leave it out.")
        self.panel = panel
        self._description = f"{len(panel)} triangles{source}, checksum {digest(panel)[:12]}"
        self._learnt: dict[str, Prior] = {}

    @classmethod
    def of(cls, given: Any, by: str | tuple[str, ...] | None) -> "Peers":
        if isinstance(given, Peers):
            return given
        if isinstance(given, int | float):
            raise InputError(f"peers takes a file, a Panel or a list of Losses, not {given!r}.")
        if not isinstance(given, str | PathLike):
            return cls(as_panel(given))
        from bayesreserve.reading.readers import read_panel

        try:
            return cls(read_panel(given, by or "company"), f" of {user_path(given).name}")
        except InputError as error:
            raise InputError(
                f"peers: {error} The file's books are told apart by the option peers_by. "
                "For the industry's priors, give line instead, such as line=CA."
            ) from error

    def __repr__(self) -> str:
        return self._description

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Peers) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    def __deepcopy__(self, memo: object) -> "Peers":
        return self

    def prior(self, book: Book, start: Prior) -> tuple[Prior, int, list[str]]:
        """The prior, the number of peers behind it, and warnings of those left out."""
        designs, reasons = {}, {}
        for key in sorted(self.panel):
            try:
                if design := self._design(key, book):
                    designs[key] = design
            except InputError as error:
                reasons[" ".join(key)] = str(error)
        first = f" For the first: {next(iter(reasons.values()))}" if reasons else ""
        if not designs:
            raise InputError(f"None of the peers can be used, other than the book itself.{first}")
        data = digest(Panel({key: design.book.losses for key, design in designs.items()}))
        used = data + sha256(start.mean.tobytes()).hexdigest()
        if used not in self._learnt:
            self._learnt[used] = learn({"peers": list(designs.values())}, start).prior("peers")
        left_out = [f"These peers are left out: {listing(reasons)}.{first}"] if reasons else []
        return self._learnt[used], len(designs), left_out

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
