"""What every algorithm is built from: the base class, its parameters and its run."""
