"""The command line: flags, tables, progress and plots, with no logic of its own."""
