"""The fluid program and its solvers. `program` checks what they find, so they need no trust."""
