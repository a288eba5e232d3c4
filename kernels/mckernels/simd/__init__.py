"""The compiler machinery under the kernels: vector types, elementary functions and the JIT."""
