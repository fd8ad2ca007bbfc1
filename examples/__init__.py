"""The example files, which install as `hostcap.examples`."""
