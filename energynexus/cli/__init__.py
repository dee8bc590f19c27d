"""The command line. Modules here import the library inside commands, so that `--help` starts at once."""
