"""The compiler machinery under the kernels: vector types, elementary functions, JIT and threads."""
