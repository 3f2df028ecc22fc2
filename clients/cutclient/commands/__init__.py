"""One module for each subcommand of `cutclient`. They import what they need when they run, so that --help is quick."""
