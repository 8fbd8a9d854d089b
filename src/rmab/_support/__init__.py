"""What any program needs: errors, progress, memory, output, compiling and SIMD."""
