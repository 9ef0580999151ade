"""The version of hwcast."""

VERSION = "0.1.0"
