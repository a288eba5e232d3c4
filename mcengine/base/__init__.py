"""What every other folder uses: errors, limits, files, progress and the machine."""
