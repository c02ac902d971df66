"""Speed, as ratios to peers run beside us. `python -m benchmarks --help` lists the parts."""
