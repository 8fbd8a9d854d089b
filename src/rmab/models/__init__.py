"""Families of arms."""
