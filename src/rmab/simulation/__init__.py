"""Policies' values by simulation.

From the top: `comparison` asks for each policy's `outcome`, which has the `simulator` make runs
until they are long enough, and turns them into `estimates`. The simulator's `players` move the
arms, by the kernels in `run_kernel` or by the plain `loop`.
"""
