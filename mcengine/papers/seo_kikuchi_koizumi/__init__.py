"""Seo, Kikuchi and Koizumi's paper. The CSV file holds its printed figures."""
