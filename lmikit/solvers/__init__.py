"""One module per solver, behind the protocol in `protocol`."""
