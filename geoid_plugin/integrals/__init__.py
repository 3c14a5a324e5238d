"""Kernels, the integrals of Stokes and Vening Meinesz, and zones."""
