"""Parameter sweeps: a file becomes points, missing points become batches, batches a table."""
