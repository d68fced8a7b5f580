"""Where the background wavefield is saved, scattered and imaged."""

from dataclasses import dataclass

from .domain import Box, Domain, extents, overlap
from .kernel import Values
from .loops import Loops


@dataclass(frozen=True)
class Region:
    """The model's cells, and `margin` more on every side.

    One that is not `active` takes neither time nor memory, and needs no other kernel.
    """

    name: str
    margin: int = 0
    active: bool = True


class SnapshotLayout:
    """A snapshot holds the saved fields of every active region, on one box around them all."""

    def __init__(self, domain: Domain) -> None:
        self._domain = domain
        self._regions: set[Region] = set()
        self._counts: dict[Region, int] = {}  # of saved fields
        self._margin = 0
        self._halo = 0  # the cells to each side that a stencil reads of a snapshot

    def add(self, region: Region) -> int:
        """Make room for one more field, and return its row among those of the region."""
        self._counts[region] = self._counts.get(region, 0) + 1
        return self._counts[region] - 1

    def cover(self, region: Region, stencil: bool) -> None:
        """Prepare for a loop over this region, which may apply a `stencil` to a snapshot."""
        halo = stencil * self._domain.order // 2
        self._regions.add(region)
        self._halo, self._margin = max(self._halo, halo), max(self._margin, region.margin + halo)
        if self._margin > self._domain.gap:
            raise ValueError(f"the region `{region.name}` reaches into the absorbing layer")

    def shape(self, box: Box | None = None) -> tuple[int, ...]:
        """That of a snapshot, while only `box` is stepped."""
        fields = sum(count for region, count in self._counts.items() if region.active)
        return fields, *extents(self.saved(box or self._domain.box(self._margin)))

    def values(self, box: Box) -> Values:
        """They confine the loops to `box`, and tell each region its first row."""
        saved, nowhere = self.saved(box), (slice(0, 0),) * len(box)
        values, row = Loops.place("snapshot", saved), 0
        for region in self._regions:
            cells = overlap(self._domain.box(region.margin), box)
            values |= Loops.place(region.name, cells if region.active else nowhere)
            values |= Loops.place(f"saved_{region.name}", saved if region.active else nowhere)
        for region, count in self._counts.items():
            values[f"{region.name}_row"] = row
            row += count * region.active
        return values

    def saved(self, box: Box) -> Box:
        """The cells that a snapshot holds, while only `box` is stepped."""
        return overlap(self._domain.box(self._margin), box, self._halo)
