"""Extreme value fits: peaks over a threshold and block maxima."""
