//! Linear combinations of the same limbs modulo several primes, in one read of the limbs.

use core::ops::Range;

use crate::Modulus;
use crate::lanes::{Engine, Field, Kernel, LINE_WORDS, Tile, Words, unroll};

/// The most primes that share a read.
pub(super) const MAX_TARGETS: usize = 4;

/// Words of each limb that go to every target in turn, from the first-level cache.
const PART: usize = 128;

/// How far ahead of their use words are asked for.
const AHEAD: usize = 2 * PART;

/// `out = offset + Σ constant·limb`.
pub(super) struct Target<'a> {
    pub modulus: Modulus,
    pub out: &'a mut [u64],
    /// One for each limb. The kernel overwrites them.
    pub constants: &'a mut [u64],
    pub offset: u64,
}

/// Writes a result that is canonical. Each limb is below twice a prime of `bits` bits or fewer.
pub(super) fn convert(engine: Engine, bits: u32, limbs: &[&[u64]], target: Target<'_>) {
    run::<false>(engine, bits, limbs, &mut [target]);
}

/// Like [`convert`], but only a forward transform on `engine` can read the results.
pub(super) fn convert_for_transform(
    engine: Engine,
    bits: u32,
    limbs: &[&[u64]],
    targets: &mut [Target<'_>],
) {
    run::<true>(engine, bits, limbs, targets);
}

fn run<const FOR_TRANSFORM: bool>(
    engine: Engine,
    bits: u32,
    limbs: &[&[u64]],
    targets: &mut [Target<'_>],
) {
    let bits = targets
        .iter()
        .map(|target| target.modulus.bits())
        .fold(bits, u32::max);
    let first = targets[0].modulus;
    engine.run(&first, bits, Conversion::<FOR_TRANSFORM> { limbs, targets });
}

struct Conversion<'a, 'b, const FOR_TRANSFORM: bool> {
    limbs: &'a [&'a [u64]],
    targets: &'a mut [Target<'b>],
}

impl<const FOR_TRANSFORM: bool> Kernel for Conversion<'_, '_, FOR_TRANSFORM> {
    #[inline(always)]
    fn run<F: Field>(self, field: F) {
        let Self { limbs, targets } = self;
        let mut fields = [field; MAX_TARGETS];
        for (target, field) in targets.iter_mut().zip(&mut fields) {
            *field = field.modulo(&target.modulus);
            let radix = F::radix(&target.modulus);
            for constant in &mut *target.constants {
                *constant = target.modulus.mul(*constant, radix);
            }
        }
        let (len, tile_len) = (limbs[0].len(), Self::tile::<F>() * F::WIDTH);
        let share_len = limbs.len().div_ceil(targets.len());
        for start in (0..len).step_by(PART) {
            let mut shares = limbs.chunks(share_len);
            for (target, &field) in targets.iter_mut().zip(&fields) {
                let share = shares.next().unwrap_or_default();
                for at in (start..len.min(start + PART)).step_by(tile_len) {
                    for limb in share.iter().copied().chain([&*target.out]) {
                        for word in (0..tile_len).step_by(LINE_WORDS) {
                            field.words().prefetch(limb, at + AHEAD + word);
                        }
                    }
                    Self::convert_tile(field, limbs, target, at..at + tile_len);
                }
            }
        }
    }
}

impl<const FOR_TRANSFORM: bool> Conversion<'_, '_, FOR_TRANSFORM> {
    /// Vectors side by side. AVX-512 has registers for eight sums, and its transforms are long enough.
    #[inline(always)]
    fn tile<F: Field>() -> usize {
        if FOR_TRANSFORM && F::WIDTH == 8 {
            8
        } else {
            F::TILE
        }
    }

    #[inline(always)]
    fn convert_tile<F: Field>(
        field: F,
        limbs: &[&[u64]],
        target: &mut Target<'_>,
        range: Range<usize>,
    ) {
        let (words, tile) = (field.words(), Self::tile::<F>());
        let mut sums = Tile::<F>::new(field.start(words.splat(target.offset)), tile);
        for (limb, &constant) in limbs.iter().zip(&*target.constants) {
            sums.add_multiple(field, F::Words::view(&limb[range.clone()]), constant);
        }
        let out = F::Words::view_mut(&mut target.out[range]);
        unroll!(i in [0, 1, 2, 3, 4, 5, 6, 7] if i < tile => {
            let result = match FOR_TRANSFORM {
                true => field.leave_for_transform(sums.fold(field, i)),
                false => field.leave_folded(sums.fold(field, i)),
            };
            words.store(&mut out[i], result);
        });
    }
}
