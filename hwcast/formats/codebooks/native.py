"""hwcast's own codebook file, which `Codebook` itself reads and writes."""

from hwcast.model.codebook import Codebook

read_codebook = Codebook.load
