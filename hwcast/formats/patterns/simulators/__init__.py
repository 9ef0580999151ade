"""The far-field files of antenna simulators."""
