"""Koizumi and Seo's paper. The CSV file holds its printed figures."""
