"""The kernels of the allocator in amperes."""
