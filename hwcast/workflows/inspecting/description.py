"""What `hwcast inspect` says of a file."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hwcast.channels.importing.adjustments import SCALE
from hwcast.channels.sampled.patterns import Patterns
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


def pattern_facts(patterns: Patterns) -> dict[str, Any]:
    """Return the size of oriented patterns, and how they were read."""
    return {
        "elements": patterns.elements,
        "rows": len(patterns.azimuths_deg),
        "rows_with_gaps": int(np.isnan(patterns.fields[0]).any(axis=1).sum()),
        "simulated": patterns.is_simulated,
        "frequency_ghz": patterns.frequency_hz and patterns.frequency_hz / 1e9,
        "facing": patterns.facing,
        "polarisation": patterns.polarisation,
    }
