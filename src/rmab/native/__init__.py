"""Compiling, caching, threads and SIMD values."""
