"""hwcast's own profiles and studies."""
