//! What a key switch switches, and adds to its halves. It is computed block by block as it is
//! read, so that it never goes to memory.

use super::Buffer;
use super::lift::Source;
use super::memory::Limb;
use super::place::Place;
use crate::backend::{Constant, Result, Ring};

/// The most terms beside a product: with more, prefetching cannot keep up.
pub(super) const MAX_TERMS: usize = 4;

/// A half's terms, its part of the product, and the offset.
pub(super) type Terms<'a> = heapless::Vec<cutmax_kernels::Term<'a>, { MAX_TERMS + 2 }>;

/// Two blocks of the key for each digit, and those of the operand and the results. It is filled in
/// place, as a move would copy 4 KiB.
pub(super) type Blocks<'a> = heapless::Vec<&'a [u64], { 2 * (Ring::MAX_PRIMES + MAX_TERMS + 4) }>;

/// Limbs of which [`Operand::compute`] uses one block each.
pub(super) type Scratch = [Limb; 4];

pub(super) enum Operand<'a> {
    /// `x`, with P times each addend.
    Stored {
        x: &'a Buffer,
        addends: [Option<&'a Buffer>; 2],
    },
    /// `σ(x[1])`, with `P·σ(x[0])` in the first half.
    Rotation { x: [&'a Buffer; 2], galois: usize },
    /// `σ(x[1])`, with `x[0] + σ(x[0])` in the first half and `P·x[1]` in the second.
    RotateAdd { x: [&'a Buffer; 2], galois: usize },
    /// The coefficient of s² in a [`Product`](crate::backend::Product), with P times the others.
    Product {
        x: [&'a Buffer; 2],
        y: [&'a Buffer; 2],
        factor: Constant<'a>,
        shift: Option<Constant<'a>>,
        terms: heapless::Vec<(Constant<'a>, [&'a Buffer; 2]), MAX_TERMS>,
        offset: Option<Constant<'a>>,
    },
}

impl<'a> Operand<'a> {
    /// The polynomial that is switched.
    pub fn source(&self) -> Source<'a> {
        match *self {
            Self::Stored { x, .. } => Source::Stored(x),
            Self::Rotation { x, galois } | Self::RotateAdd { x, galois } => {
                Source::Image(x[1], galois)
            }
            Self::Product { x, y, factor, .. } => Source::Product([x[1], y[1]], factor),
        }
    }

    /// Adds the blocks that [`Operand::compute`] reads, or leaves to be read.
    pub fn list_reads<'b>(&'b self, place: Place<'_>, blocks: &mut Blocks<'b>) -> Result<()> {
        match *self {
            Self::RotateAdd { x, galois } => {
                for &half in &x[..if place.is_special() { 1 } else { 2 }] {
                    blocks.extend([place.preimage(half, galois)?, place.of(half)]);
                }
            }
            _ if place.is_special() => {}
            Self::Stored { x, addends } => {
                blocks.extend(
                    addends
                        .into_iter()
                        .flatten()
                        .chain([x])
                        .map(|x| place.of(x)),
                );
            }
            Self::Rotation { x, galois } => {
                blocks.extend([place.preimage(x[0], galois)?, place.preimage(x[1], galois)?]);
            }
            Self::Product {
                x, y, ref terms, ..
            } => {
                let is_square = std::ptr::eq(x[0], y[0]);
                let factors = [x, y].into_iter().take(if is_square { 1 } else { 2 });
                let halves = factors.chain(terms.iter().map(|term| term.1)).flatten();
                blocks.extend(halves.map(|half| place.of(half)));
            }
        }
        Ok(())
    }

    /// Adds the terms of each half, and returns the switched block unless the prime is special.
    /// `special_product` is P modulo the prime.
    pub fn compute<'b>(
        &'b self,
        place: Place<'_>,
        special_product: u64,
        scratch: &'b mut Scratch,
        halves: &mut [Terms<'b>; 2],
    ) -> Result<Option<&'b [u64]>> {
        let [switched, first, second, constant] =
            scratch.each_mut().map(|limb| &mut limb[..place.len()]);
        let ops = &place.prime.ops;
        Ok(Some(match *self {
            Self::RotateAdd { x, galois } => {
                halves[0].extend([(1, place.image(x[0], galois, first)?), (1, place.of(x[0]))]);
                if place.is_special() {
                    return Ok(None);
                }
                halves[1].extend([(special_product, place.of(x[1]))]);
                place.image(x[1], galois, switched)?
            }
            _ if place.is_special() => return Ok(None),
            Self::Stored { x, addends } => {
                for (half, addend) in halves.iter_mut().zip(addends) {
                    half.extend(addend.map(|x| (special_product, place.of(x))));
                }
                place.of(x)
            }
            Self::Rotation { x, galois } => {
                halves[0].extend([(special_product, place.image(x[0], galois, first)?)]);
                place.image(x[1], galois, switched)?
            }
            Self::Product {
                x,
                y,
                factor,
                shift,
                ref terms,
                offset,
            } => {
                let [x, y] = [x, y].map(|halves| halves.map(|half| place.of(half)));
                let shift = shift.map_or(0, |shift| shift[place.index]);
                ops.tensor([first, second, switched], x, y, factor[place.index], shift)?;
                halves[0].extend([(special_product, &*first)]);
                halves[1].extend([(special_product, &*second)]);
                for (weight, term) in terms {
                    let weight = ops.modulus().mul(weight[place.index], special_product);
                    for (half, x) in halves.iter_mut().zip(term) {
                        half.extend([(weight, place.of(x))]);
                    }
                }
                if let Some(offset) = offset {
                    constant.fill(offset[place.index]);
                    halves[0].extend([(special_product, &*constant)]);
                }
                switched
            }
        }))
    }
}
