//! performance, and userspace at a frequency that never changes.

use super::governor::Governor;
use crate::sim::kernel::Kernel;

/// Holds each cluster at one step.
#[derive(Debug)]
pub struct Fixed(pub Vec<usize>);

impl Governor for Fixed {
    fn start(&mut self, kernel: &mut Kernel) {
        for (cluster, &step) in self.0.iter().enumerate() {
            kernel.set_step(cluster, step);
        }
    }
}
