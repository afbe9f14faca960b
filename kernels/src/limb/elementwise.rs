//! Loops with a fixed number of operands.

use crate::Modulus;
use crate::lanes::{Field, Inputs, Kernel, Vector, Words};

#[derive(Clone, Copy)]
pub(super) enum Operation<'a> {
    Add(&'a [u64]),
    Sub(&'a [u64]),
    Mul(&'a [u64]),
    Scale(u64),
    ScaledDifference(&'a [u64], u64),
}

impl<'a> Operation<'a> {
    /// The second operand, and the constant factor.
    pub fn arguments(self) -> (Option<&'a [u64]>, u64) {
        match self {
            Self::Add(y) | Self::Sub(y) | Self::Mul(y) => (Some(y), 1),
            Self::Scale(factor) => (None, factor),
            Self::ScaledDifference(y, factor) => (Some(y), factor),
        }
    }
}

pub(super) struct InPlace<'a> {
    pub modulus: &'a Modulus,
    pub x: &'a mut [u64],
    pub operation: Operation<'a>,
}

impl Kernel for InPlace<'_> {
    #[inline(always)]
    fn run<F: Field>(self, field: F) {
        let (words, modulus) = (field.words(), self.modulus);
        let xs = F::Words::view_mut(self.x);
        macro_rules! update {
            ($ys:ident, |$x:ident, $y:ident| $result:expr) => {
                for (place, y) in xs.iter_mut().zip(F::Words::view($ys)) {
                    let ($x, $y) = (words.load(place), words.load(y));
                    words.store(place, $result);
                }
            };
        }
        match self.operation {
            Operation::Add(ys) => update!(ys, |x, y| field.add(x, y)),
            Operation::Sub(ys) => update!(ys, |x, y| field.sub(x, y)),
            Operation::Mul(ys) => {
                let radix = field.constant(modulus, F::radix(modulus));
                update!(ys, |x, y| {
                    let product = product(field, field.enter(x), field.enter(y));
                    field.scale(field.fold(product), radix)
                });
            }
            Operation::Scale(factor) => {
                let factor = field.constant(modulus, factor);
                for place in xs {
                    let x = field.enter(words.load(place));
                    words.store(place, field.scale(x, factor));
                }
            }
            Operation::ScaledDifference(ys, factor) => {
                let factor = field.constant(modulus, factor);
                update!(ys, |x, y| {
                    let [_, difference] =
                        field.sum_and_difference([field.enter(x), field.enter(y)], Inputs::Fresh);
                    field.scale(difference, factor)
                });
            }
        }
    }
}

pub(super) struct Tensor<'a, 'b> {
    pub modulus: &'a Modulus,
    pub out: [&'b mut [u64]; 3],
    pub x: [&'a [u64]; 2],
    pub y: [&'a [u64]; 2],
    pub factor: u64,
    pub shift: u64,
}

impl Kernel for Tensor<'_, '_> {
    #[inline(always)]
    fn run<F: Field>(self, field: F) {
        let (words, modulus) = (field.words(), self.modulus);
        let factor = field.constant(modulus, modulus.mul(self.factor, F::radix(modulus)));
        let shift = words.splat(self.shift);
        let [x, y] = [self.x, self.y].map(|halves| halves.map(F::Words::view));
        let [constant, linear, quadratic] = self.out.map(F::Words::view_mut);
        for i in 0..constant.len() {
            let (x0, x1) = (
                field.enter(words.load(&x[0][i])),
                field.enter(words.load(&x[1][i])),
            );
            let y0 = field.enter(field.add(words.load(&y[0][i]), shift));
            let y1 = field.enter(words.load(&y[1][i]));
            let cross = field.mul_add(product(field, x0, y1), x1, y0);
            words.store(
                &mut constant[i],
                field.scale(field.fold(product(field, x0, y0)), factor),
            );
            words.store(&mut linear[i], field.scale(field.fold(cross), factor));
            words.store(
                &mut quadratic[i],
                field.scale(field.fold(product(field, x1, y1)), factor),
            );
        }
    }
}

pub(super) struct ReduceSigned<'a> {
    pub modulus: &'a Modulus,
    pub out: &'a mut [u64],
    pub integers: &'a [i64],
}

impl Kernel for ReduceSigned<'_> {
    /// An integer plus 2^63 is unsigned, and its two halves are small enough to multiply.
    #[inline(always)]
    fn run<F: Field>(self, field: F) {
        const STAGED: usize = 256;
        let (words, modulus) = (field.words(), self.modulus);
        let radix = F::radix(modulus);
        let low_weight = field.enter(words.splat(radix));
        let high_weight = field.enter(words.splat(modulus.mul(radix, 1 << 32)));
        let bias = field.start(words.splat(modulus.neg(modulus.reduce(1 << 63))));
        for (out, integers) in self
            .out
            .chunks_mut(STAGED)
            .zip(self.integers.chunks(STAGED))
        {
            for (word, &integer) in out.iter_mut().zip(integers) {
                *word = integer as u64 ^ 1 << 63;
            }
            for place in F::Words::view_mut(out) {
                let biased = words.load(place);
                let low = field.enter(words.and(biased, words.splat(u32::MAX.into())));
                let high = field.enter(words.shift_right(biased, 32));
                let sum = field.mul_add(field.mul_add(bias, low, low_weight), high, high_weight);
                words.store(place, field.leave_folded(field.fold(sum)));
            }
        }
    }
}

#[inline(always)]
fn product<F: Field>(field: F, a: Vector<F>, b: Vector<F>) -> F::Sum {
    field.mul_add(field.start(field.words().splat(0)), a, b)
}
