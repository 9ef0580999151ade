"""The Talon AD7200's files, commands and logs."""
