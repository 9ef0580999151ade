"""Guards against calls that hang, readings that are nonsense, and an untimely Ctrl-C."""
