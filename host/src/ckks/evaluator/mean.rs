//! The one-slot bootstrap on its own.

use super::Evaluator;
use crate::ckks::program::{Circuit, Program, Source, Sum};
use crate::ckks::{DeviceCiphertext, Result};

impl Evaluator {
    /// The mean of slots in [-1, 1], in every slot and at `level`. It is here for benchmarks.
    ///
    /// The mean spends one level. A one-slot bootstrap follows if `x` has too few for `level`.
    #[doc(hidden)]
    pub fn bootstrap_mean(&self, x: &DeviceCiphertext, level: usize) -> Result<DeviceCiphertext> {
        self.id.check(x.key)?;
        let (mut circuit, input) = Circuit::new(1, 1.0);
        let weight = 1.0 / self.parameters.slots() as f64;
        let mean = circuit.total(Sum::default().plus(weight, input), 1.0);
        let outputs = [(circuit.offer(mean, 1.0), level)];
        let source = Source {
            level: x.level,
            scale: x.scale,
        };
        let scale = self.parameters.default_scale();
        let program = Program::plan(&self.parameters, circuit, source, &outputs, scale)?;
        let mut outputs = program.run(self, vec![x.clone()], &[], &mut |_| {})?;
        Ok(outputs.remove(0).remove(0))
    }
}
