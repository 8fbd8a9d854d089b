"""Policies: how the arms to play are chosen."""
