//! Fits logits by gradient descent until CutMax chooses a target token.

use cutmax_kernels::cutmax::{CutMaxError, Round, cutmax, cutmax_vjp, vjp_scratch_len};

const TOKENS: usize = 100;
const TARGET: usize = 42;
const LEARNING_RATE: f64 = 0.2;

/// Mild rounds: a sharp schedule gives the losing tokens almost no gradient.
const ROUNDS: [Round; 2] = [
    Round::Standardise { power: 4, c: 5.0 },
    Round::Standardise { power: 8, c: 3.0 },
];

fn main() -> Result<(), CutMaxError> {
    let mut logits: [f64; TOKENS] = std::array::from_fn(|token| 3.0 * (token as f64).sin());
    let mut scratch = [0.0; vjp_scratch_len(TOKENS, ROUNDS.len())];
    for step in 0..1000 {
        let mut masses = logits;
        cutmax(&mut masses, &ROUNDS)?;
        let mass = masses[TARGET];
        if step % 20 == 0 || mass > 0.9 {
            println!("step {step:3}: token {TARGET} has mass {mass:.4}");
        }
        if mass > 0.9 {
            return Ok(());
        }
        // The loss is the cross-entropy, -ln(mass).
        let mut gradient = [0.0; TOKENS];
        gradient[TARGET] = -1.0 / mass;
        cutmax_vjp(&logits, &ROUNDS, &mut gradient, &mut scratch)?;
        for (logit, slope) in logits.iter_mut().zip(gradient) {
            *logit -= LEARNING_RATE * slope;
        }
    }
    panic!("gradient descent did not reach the target");
}
