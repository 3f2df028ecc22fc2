"""How kernels run: compiling and caching, threads, and a heap that does not allocate."""
