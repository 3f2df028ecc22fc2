"""Searches that settle a program of few dimensions, or a thin one of binaries, with no LP. Start at race.py."""
