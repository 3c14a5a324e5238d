"""One folder a toolbox group, one file an algorithm. The provider finds them by itself."""
