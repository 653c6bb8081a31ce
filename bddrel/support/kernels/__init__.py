"""The kernel decorator, and the compiling and caching of kernels."""
