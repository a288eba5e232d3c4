"""The intervals study's two kernels. They draw the same samples."""
