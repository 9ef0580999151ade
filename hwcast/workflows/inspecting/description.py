"""What `hwcast inspect` says of a file."""

from dataclasses import dataclass, field
from typing import Any

from hwcast.channels.adjustments import SCALE
from hwcast.model.csi import Csi


@dataclass(frozen=True)
class Description:
    """A file in JSON values.

    Attributes
    ----------
    format, title
        The format's name for scripts, and for people.
    facts
        Single values. Keys carry units, such as `carrier_ghz`.
    tables
        Named lists of rows; the rows of a table have the same keys.
    notes
        Sentences on what to do with the file.
    """

    format: str
    title: str
    facts: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        """Return everything as one flat object."""
        head = {"format": self.format, "title": self.title}
        return head | self.facts | self.tables | {"notes": list(self.notes)}


def csi_facts(csi: Csi) -> dict[str, Any]:
    """Return the channels' sizes and origin."""
    return {
        "description": csi.description,
        "simulated": csi.simulated,
        "users": len(set(csi.names)),
        "rows": csi.users,
        "subcarriers": csi.subcarriers,
        "rx_antennas": csi.rx_antennas,
        "tx_antennas": csi.tx_antennas,
        "scale": csi.level_unit or csi.metadata.get(SCALE, "SNR"),
        "sha256": csi.sha256(),
    }
