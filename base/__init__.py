"""What every model is written with: errors, plain values, checks across keys, and fishing schedules."""
