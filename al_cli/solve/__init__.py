"""The alsolve command: `command` turns the command line into a `request`, and `job` carries that out."""
