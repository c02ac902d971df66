"""Running chains: starts, blocks of sweeps, threads, executors, checkpoints and interrupts."""
