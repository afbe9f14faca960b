//! Vectors of residues modulo one prime.

use super::Words;
use crate::Modulus;

pub(crate) type Vector<F> = <<F as Field>::Words as Words>::Vector;
pub(crate) type Memory<F> = <<F as Field>::Words as Words>::Memory;

/// A multiplier as two precomputed words, which for most fields are itself and its quotient by q.
#[derive(Clone, Copy)]
pub(crate) struct Factor<V> {
    pub value: V,
    pub quotient: V,
}

/// What is known of an inverse butterfly's inputs, which may spare it a reduction.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Inputs {
    /// Just entered.
    Fresh,
    /// Any results of a stage on fresh inputs.
    Small,
    /// Products of the stage before, each made for its [`Side`].
    Products,
    /// Any results of a stage on products.
    Doubled,
    /// Any results of a stage on `Doubled` or `Any` inputs.
    Reduced,
    Any,
}

/// Which input of the next inverse butterfly a product will be, if that is known.
#[derive(Clone, Copy)]
pub(crate) enum Side {
    First,
    Second,
    Unknown,
}

impl Inputs {
    /// What is known of every result of a stage on these inputs.
    #[inline(always)]
    pub fn next(self) -> Self {
        match self {
            Self::Fresh => Self::Small,
            Self::Small | Self::Reduced => Self::Any,
            Self::Products => Self::Doubled,
            Self::Doubled | Self::Any => Self::Reduced,
        }
    }
}

/// Modular arithmetic on one lane.
///
/// A residue is *canonical* (an integer below q) or *lazy* (in a form and range that the
/// implementation chooses, and that only it can read).
pub(crate) trait Field: Copy {
    type Words: Words;
    /// An unreduced sum of products.
    type Sum: Copy;
    /// Products that a sum can take after [`Field::start`].
    const CAPACITY: usize;
    /// [`Field::fold`] divides by 2 to this power.
    const RADIX_BITS: u32;
    /// Whether one reduction serves two forward passes, which then count their stages as one.
    const PAIRS_PASSES: bool = false;
    const WIDTH: usize = <Self::Words as Words>::WIDTH;
    /// Vectors that a sum handles side by side, to hide latency. The scalar lane takes any length.
    const TILE: usize = if Self::WIDTH == 1 { 1 } else { 4 };

    fn words(self) -> Self::Words;
    /// The same arithmetic modulo another prime that it supports.
    fn modulo(self, modulus: &Modulus) -> Self;
    /// q in every word.
    fn prime(self) -> Vector<Self>;
    /// Canonical to lazy. For [`Field::mul_add`], it also takes integers below twice the
    /// largest prime that this field supports.
    fn enter(self, x: Vector<Self>) -> Vector<Self>;
    /// Lazy to canonical.
    fn leave(self, x: Vector<Self>) -> Vector<Self>;

    /// The one word from which [`Field::factor`] rebuilds `w`, with `0 < w < q`.
    fn quotient(modulus: &Modulus, w: u64) -> u64;
    fn factor(self, quotient: Vector<Self>) -> Factor<Vector<Self>>;
    /// `x·w`, lazy to canonical.
    fn scale(self, x: Vector<Self>, w: Factor<Vector<Self>>) -> Vector<Self>;

    /// `[x + w·y, x - w·y]`, lazy. `stage` counts from 0 in each leaf, and each pass or pair.
    fn forward(
        self,
        pair: [Vector<Self>; 2],
        w: Factor<Vector<Self>>,
        stage: usize,
    ) -> [Vector<Self>; 2];
    /// `[x + y, y - x]`, for [`Field::scale`]. The inputs are entered, or come from `inverse`.
    fn sum_and_difference(self, pair: [Vector<Self>; 2], inputs: Inputs) -> [Vector<Self>; 2];
    /// `[x + y, (y - x)·w]`, lazy.
    fn inverse(
        self,
        pair: [Vector<Self>; 2],
        w: Factor<Vector<Self>>,
        inputs: Inputs,
        side: Side,
    ) -> [Vector<Self>; 2];

    /// The sum that folds to the canonical `x`.
    fn start(self, x: Vector<Self>) -> Self::Sum;
    /// `sum + a·b`, for entered `a` and `b`, with `b` below q.
    fn mul_add(self, sum: Self::Sum, a: Vector<Self>, b: Vector<Self>) -> Self::Sum;
    /// `sum / 2^RADIX_BITS`, lazy.
    fn fold(self, sum: Self::Sum) -> Vector<Self>;

    /// [`Field::leave`] for a result of [`Field::fold`].
    #[inline(always)]
    fn leave_folded(self, x: Vector<Self>) -> Vector<Self> {
        self.leave(x)
    }

    /// [`Field::leave_folded`], or as much of it as a forward transform needs of its input.
    #[inline(always)]
    fn leave_for_transform(self, x: Vector<Self>) -> Vector<Self> {
        self.leave_folded(x)
    }

    /// `2^RADIX_BITS mod q`, the factor that undoes [`Field::fold`].
    #[inline(always)]
    fn radix(modulus: &Modulus) -> u64 {
        modulus.reduce_wide(1 << Self::RADIX_BITS)
    }

    /// The factor of any canonical `w`.
    #[inline(always)]
    fn constant(self, modulus: &Modulus, w: u64) -> Factor<Vector<Self>> {
        let zero = self.words().splat(0);
        match w {
            0 => Factor {
                value: zero,
                quotient: zero,
            },
            _ => self.factor(self.words().splat(Self::quotient(modulus, w))),
        }
    }

    /// `a + b`, all canonical; one of the two may be q.
    #[inline(always)]
    fn add(self, a: Vector<Self>, b: Vector<Self>) -> Vector<Self> {
        let words = self.words();
        words.reduce_once(words.add(a, b), self.prime())
    }

    /// `a - b`, all canonical.
    #[inline(always)]
    fn sub(self, a: Vector<Self>, b: Vector<Self>) -> Vector<Self> {
        self.add(a, self.words().sub(self.prime(), b))
    }
}
