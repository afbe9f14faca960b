//! The one-slot bootstrap on its own.

use super::Evaluator;
use crate::ckks::program::{Circuit, Sum};
use crate::ckks::{DeviceCiphertext, Result};

impl Evaluator {
    /// The mean of slots in [-1, 1], in every slot and at `level`. It is here for benchmarks.
    ///
    /// The mean spends one level. A one-slot bootstrap follows if `x` has too few for `level`.
    #[doc(hidden)]
    pub fn bootstrap_mean(&self, x: &DeviceCiphertext, level: usize) -> Result<DeviceCiphertext> {
        let (mut circuit, input) = Circuit::new(1, 1.0);
        let weight = 1.0 / self.parameters.slots() as f64;
        let mean = circuit.total(Sum::default().plus(weight, input), 1.0);
        let result = circuit.offer(mean, 1.0);
        self.run_circuit(circuit, x, result, level)
    }
}
