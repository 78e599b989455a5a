"""Indices of acceptability (Cherny and Madan, 2009), for Jacquier's four families of distortions."""
