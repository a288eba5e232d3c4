"""Takahashi, Tsubaki and Sibuya's paper. The CSV files hold its printed figures."""
