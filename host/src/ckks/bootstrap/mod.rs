//! Bootstrapping all slots: raise the modulus, move the coefficients to the slots, reduce them
//! modulo q₀ with a sine, and move them back.

mod dft;
mod layer;

use std::f64::consts::TAU;

use dft::{Direction, LAYERS};
use layer::{Layer, Placement};

use super::program::{Circuit, LIFT_RANGE, Program, Source};
use super::{DeviceCiphertext, Error, Evaluator, Multiplier, Result};

/// The level of a bootstrap's result.
pub(crate) const OUTPUT_LEVEL: usize = 10;

/// The largest stored slot that a bootstrap takes: 7 bits under q₀.
pub(crate) const MAGNITUDE: f64 = (1u64 << 43) as f64;

/// Coefficients this many times over [`MAGNITUDE`] come back as nonsense.
pub(crate) const OVERLOAD: f64 = 8.0;

/// The work of one bootstrap, in the unit of [`Cost::work`](super::Cost::work).
pub(crate) const WORK: f64 = 130.0;

/// The scale of `t / LIFT_RANGE` as it enters the sine.
const LIFTED_SCALE: f64 = (1u64 << 58) as f64;

/// The angles are multiplied up to this scale, over the noise of the rotations that follow.
const ANGLE_SCALE: f64 = (1u64 << 53) as f64;

/// Whether a second bootstrap measures and removes the error of the first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Passes {
    One = 1,
    Two = 2,
}

impl Passes {
    /// The factor by which the stored slots grow.
    pub(crate) fn gain(self) -> f64 {
        match self {
            Self::One => 1.0,
            Self::Two => 16.0,
        }
    }

    /// The deviation of the added noise at N = 2^16, relative to [`MAGNITUDE`].
    pub(crate) fn noise(self) -> f64 {
        (-22.5f64).exp2() / self.gain()
    }
}

/// The encoded matrices and the planned sine.
pub(super) struct Bootstrapper {
    to_slots: Vec<Layer>,
    reduction: Program,
    to_coefficients: Vec<Layer>,
    /// The left rotation that the layers leave undone.
    last_rotation: usize,
}

impl Bootstrapper {
    fn new(evaluator: &Evaluator) -> Result<Self> {
        let parameters = &evaluator.parameters;
        let (slots, top, first_prime) = (
            parameters.slots(),
            parameters.max_level(),
            parameters.prime(0),
        );
        // The way back needs so little precision that its three layers share two primes.
        let (lifted_level, angle_level) = (top - LAYERS, OUTPUT_LEVEL + LAYERS - 1);
        let (mut circuit, lifted) = Circuit::new(2, 1.0);
        let angle = circuit.reduce_angle(lifted, TAU * MAGNITUDE / first_prime);
        let source = Source {
            level: lifted_level,
            scale: LIFTED_SCALE,
        };
        let reduction = Program::plan(
            parameters,
            circuit,
            source,
            &[(angle, angle_level)],
            ANGLE_SCALE,
        )?;

        let mut rotation = 0;
        let mut encode = |direction, levels: [usize; LAYERS + 1], gain: f64| {
            let stages = dft::layers(slots, direction);
            // A diagonal of period p has 2p coefficients, so its rounding error goes as √p.
            let shares: Vec<f64> = stages
                .iter()
                .map(|stages| (f64::from(stages.end) / 2.0).exp2())
                .collect();
            let product = gain * parameters.divisor(levels[LAYERS], levels[0] - levels[LAYERS]);
            let unit = (product / shares.iter().product::<f64>()).cbrt();
            let layer = |(index, stages)| {
                let (level, scale) = (levels[index], unit * shares[index]);
                let placement = Placement {
                    level,
                    scale,
                    rescales: levels[index + 1] < level && levels[index + 1] != lifted_level,
                };
                Layer::new(evaluator, stages, direction, placement, &mut rotation)
            };
            stages
                .into_iter()
                .enumerate()
                .map(layer)
                .collect::<Result<Vec<_>>>()
        };
        let raised_scale = parameters.ring().degree() as f64 * first_prime * LIFT_RANGE;
        let to_slots = encode(
            Direction::ToSlots,
            [top, top - 1, top - 2, lifted_level],
            LIFTED_SCALE / raised_scale,
        )?;
        let angle_scale = reduction.output_scale(0) * angle_boost(reduction.output_scale(0));
        let levels = [angle_level, angle_level, angle_level - 1, OUTPUT_LEVEL];
        let to_coefficients = encode(
            Direction::ToCoefficients,
            levels,
            first_prime / (2.0 * TAU * angle_scale),
        )?;
        Ok(Self {
            to_slots,
            reduction,
            to_coefficients,
            last_rotation: (slots - rotation) % slots,
        })
    }

    /// Half the stored slots of `x`, so that adding the conjugate restores the real parts.
    fn halved(&self, evaluator: &Evaluator, x: &DeviceCiphertext) -> Result<DeviceCiphertext> {
        let through = |layers: &[Layer], x| {
            layers
                .iter()
                .try_fold(x, |x, layer| layer.apply(evaluator, x))
        };
        let raised = evaluator.raise(x, evaluator.parameters.max_level(), 1)?;
        // The last rescale comes after the conjugation, and divides its noise away.
        let parts = evaluator.unpack(&through(&self.to_slots, raised)?)?;
        let rescale = |part| Ok(evaluator.rescale(part)?.with_scale(LIFTED_SCALE));
        let lifted = parts.iter().map(rescale).collect::<Result<_>>()?;
        let angles = self
            .reduction
            .run(evaluator, lifted, &[], &mut |_| {})?
            .remove(0);
        let angles = evaluator.pack(&angles[0], angles.get(1))?;
        let boosted =
            evaluator.integer_combination(&[(angle_boost(angles.scale), &angles)], 0.0, 1.0)?;
        let fresh = evaluator.rotate(
            &through(&self.to_coefficients, boosted)?,
            self.last_rotation as isize,
        )?;
        Ok(fresh.with_scale(x.scale / 2.0))
    }
}

fn angle_boost(scale: f64) -> f64 {
    (ANGLE_SCALE / scale).ceil()
}

impl Evaluator {
    /// The same values at level 10, from any level, for slots in [-1, 1].
    ///
    /// About 20 bits survive. Larger slots lose accuracy fast and without notice: scale them down
    /// first. The chance that a bootstrap fails outright is below 2^-67. The first call encodes
    /// 3 GiB of matrices; see [`prepare_bootstrap`](Self::prepare_bootstrap).
    pub fn bootstrap(&self, x: &DeviceCiphertext) -> Result<DeviceCiphertext> {
        self.id.check(x.key)?;
        let bootstrapper = self.bootstrapper()?;
        // Products land within 1% of the default scale.
        let x = match (1.01 * MAGNITUDE / x.scale).floor() {
            0.0 => {
                self.weighted_sum(vec![(Multiplier::Constant(1.0), &x.lowered(1))], MAGNITUDE)?
            }
            boost => self.integer_combination(&[(boost, &x.lowered(0))], 0.0, boost * x.scale)?,
        };
        self.integer_combination(&[(2.0, &bootstrapper.halved(self, &x)?)], 0.0, x.scale)
    }

    /// Encodes the matrices of [`bootstrap`](Self::bootstrap) now, and not at its first call.
    pub fn prepare_bootstrap(&self) -> Result<()> {
        self.bootstrapper().map(drop)
    }

    /// Bootstraps real tiles two at a time. The scale wanted for each is an integer multiple of
    /// its own, times the gain of `passes`.
    pub(crate) fn bootstrap_tiles(
        &self,
        tiles: &[(&DeviceCiphertext, f64)],
        passes: Passes,
    ) -> Result<Vec<DeviceCiphertext>> {
        let bootstrapper = self.bootstrapper()?;
        let gain = passes.gain();
        let boosted = |&(x, scale): &(&DeviceCiphertext, f64)| {
            self.integer_combination(&[(scale / gain / x.scale, &x.lowered(0))], 0.0, 1.0)
        };
        let mut fresh = Vec::new();
        for pair in tiles.chunks(2) {
            let spent = self.pack(
                &boosted(&pair[0])?,
                pair.get(1).map(boosted).transpose()?.as_ref(),
            )?;
            let mut halved = bootstrapper.halved(self, &spent)?;
            if passes == Passes::Two {
                let error =
                    self.integer_combination(&[(gain, &spent), (-2.0 * gain, &halved)], 0.0, 1.0)?;
                let correction = bootstrapper.halved(self, &error)?;
                halved =
                    self.integer_combination(&[(gain, &halved), (1.0, &correction)], 0.0, 1.0)?;
            }
            fresh.extend(
                self.unpack(&halved)?
                    .iter()
                    .zip(pair)
                    .map(|(part, tile)| part.with_scale(tile.1)),
            );
        }
        Ok(fresh)
    }

    fn bootstrapper(&self) -> Result<&Bootstrapper> {
        if let Some(bootstrapper) = self.bootstrapper.get() {
            return Ok(bootstrapper);
        }
        if !self.parameters.can_bootstrap() {
            return Err(Error::Argument(
                "only the standard parameters can bootstrap".into(),
            ));
        }
        let bootstrapper = Bootstrapper::new(self)?;
        Ok(self.bootstrapper.get_or_init(|| bootstrapper))
    }
}
