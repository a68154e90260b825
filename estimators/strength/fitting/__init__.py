"""Fitting a strength model to censored results, and bounding its quantiles."""
