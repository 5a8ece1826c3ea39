//! Benchmarks of the sampling.

fn main() {}
