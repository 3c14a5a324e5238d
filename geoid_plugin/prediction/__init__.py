"""Covariance, collocation, surface fits and block means."""
