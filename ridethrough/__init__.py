"""The command line and the gateway service. The Python modules are internal."""
