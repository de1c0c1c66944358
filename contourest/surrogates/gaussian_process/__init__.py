"""The Gaussian process: its `posterior`, the `likelihood` that fits it, and the `surrogate`."""
