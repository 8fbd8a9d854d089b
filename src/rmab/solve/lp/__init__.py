"""Tuned solvers of the fluid program. The core checks what they find, so they need no trust."""
