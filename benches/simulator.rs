//! Benchmarks of the simulator.

fn main() {}
