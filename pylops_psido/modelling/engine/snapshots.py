"""Where the background wavefield is saved, scattered and imaged."""

from dataclasses import dataclass

from .domain import VECTOR, Box, Domain, extents, overlap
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
        self._halos: dict[Region, int] = {}  # the cells to each side that stencils read of it
        self._counts: dict[Region, int] = {}  # of saved fields
        #: Whether rows are lengthened to whole vectors. Their contrasts are zero there.
        self.padded = True

    def add(self, region: Region) -> int:
        """Make room for one more field, and return its row among those of the region."""
        self._counts[region] = self._counts.get(region, 0) + 1
        return self._counts[region] - 1

    def cover(self, region: Region, stencil: bool) -> None:
        """Prepare for a loop over this region, which may apply a `stencil` to a snapshot."""
        self._halos[region] = max(self._halos.get(region, 0), stencil * self._domain.order // 2)
        if region.margin + self._halos[region] > self._domain.gap:
            raise ValueError(f"the region `{region.name}` reaches into the absorbing layer")

    def shape(self, box: Box | None = None) -> tuple[int, ...]:
        """That of a snapshot, while only `box` is stepped; by default, everything."""
        fields = sum(count for region, count in self._counts.items() if region.active)
        return fields, *extents(self.saved(box or tuple(slice(0, n) for n in self._domain.shape)))

    def values(self, box: Box) -> Values:
        """They confine the loops to `box`, and tell each region its first row."""
        saved, nowhere = self.saved(box), (slice(0, 0),) * len(box)
        values, row = Loops.place("snapshot", saved), 0
        for region in self._halos:
            cells = self._cells(region, box)
            values |= Loops.place(region.name, cells if region.active else nowhere)
            values |= Loops.place(f"saved_{region.name}", saved if region.active else nowhere)
        for region, count in self._counts.items():
            values[f"{region.name}_row"] = row
            row += count * region.active
        return values

    def saved(self, box: Box) -> Box:
        """The cells that a snapshot holds, while only `box` is stepped."""
        needs = [(self._cells(region, box), halo) for region, halo in self._halos.items()]
        return tuple(
            slice(
                min((cells[axis].start - halo for cells, halo in needs), default=0),
                max((cells[axis].stop + halo for cells, halo in needs), default=0),
            )
            for axis in range(len(box))
        )

    def _cells(self, region: Region, box: Box) -> Box:
        """Those of its loops. A row grows downwards, or else upwards, but not out of `box`."""
        *lateral, row = overlap(self._domain.box(region.margin), box)
        room, missing = self._domain.stepped(box)[-1], (row.start - row.stop) % VECTOR
        below = min(missing, room.stop - row.stop)
        if self.padded and below >= 0 and missing - below <= max(row.start - room.start, 0):
            row = slice(row.start - (missing - below), row.stop + below)
        return *lateral, row
