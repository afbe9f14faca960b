//! Kernels on limbs: N residues modulo one prime.

use cutmax_kernels::{KeyTerm, RnsBasis};
use heapless::Vec;

use crate::boundary::{Buffers, Result, call};
use crate::{CutmaxRing, CutmaxStatus};

/// The most digits of a key product, and the most primes on each side of a basis conversion.
pub const CUTMAX_MAX_LIMBS: usize = 64;

/// Runs a kernel that writes the limb `x`, and reads the limbs `inputs`.
///
/// # Safety
/// The crate's contract.
unsafe fn on_limbs<T, const INPUTS: usize>(
    ring: *const CutmaxRing,
    x: *mut u64,
    inputs: [*const T; INPUTS],
    n: usize,
    kernel: impl FnOnce(&CutmaxRing, &mut [u64], [&[T]; INPUTS]) -> cutmax_kernels::Result<()>,
) -> CutmaxStatus {
    call(|buffers| {
        // SAFETY: the caller's promise.
        let (ring, x) = unsafe { (CutmaxRing::borrow(buffers, ring, n)?, buffers.output(x, n)?) };
        let mut slices = [&[][..]; INPUTS];
        for (slice, pointer) in slices.iter_mut().zip(inputs) {
            // SAFETY: the caller's promise.
            *slice = unsafe { buffers.input(pointer, n)? };
        }
        Ok(kernel(ring, x, slices)?)
    })
}

/// Turns the `n` coefficients of `x` into evaluations. Here and below, `n` is the ring's N.
///
/// Evaluation i is at psi^(2 bitreverse(i) + 1), for the least primitive 2N-th root of unity psi.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cutmax_ntt_forward(
    ring: *const CutmaxRing,
    x: *mut u64,
    n: usize,
) -> CutmaxStatus {
    // SAFETY: the crate's contract.
    unsafe { on_limbs::<u64, 0>(ring, x, [], n, |ring, x, []| ring.ntt.forward(x)) }
}

/// Turns the `n` evaluations of `x` into coefficients.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cutmax_ntt_inverse(
    ring: *const CutmaxRing,
    x: *mut u64,
    n: usize,
) -> CutmaxStatus {
    // SAFETY: the crate's contract.
    unsafe { on_limbs::<u64, 0>(ring, x, [], n, |ring, x, []| ring.ntt.inverse(x)) }
}

/// `x[i] += y[i]`, for `n` residues.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cutmax_add(
    ring: *const CutmaxRing,
    x: *mut u64,
    y: *const u64,
    n: usize,
) -> CutmaxStatus {
    // SAFETY: the crate's contract.
    unsafe { on_limbs(ring, x, [y], n, |ring, x, [y]| ring.ops.add(x, y)) }
}

/// `x[i] -= y[i]`, for `n` residues.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cutmax_sub(
    ring: *const CutmaxRing,
    x: *mut u64,
    y: *const u64,
    n: usize,
) -> CutmaxStatus {
    // SAFETY: the crate's contract.
    unsafe { on_limbs(ring, x, [y], n, |ring, x, [y]| ring.ops.sub(x, y)) }
}

/// `x[i] *= y[i]`, for `n` residues.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cutmax_mul(
    ring: *const CutmaxRing,
    x: *mut u64,
    y: *const u64,
    n: usize,
) -> CutmaxStatus {
    // SAFETY: the crate's contract.
    unsafe { on_limbs(ring, x, [y], n, |ring, x, [y]| ring.ops.mul(x, y)) }
}

/// `x[i] *= factor`, for `n` residues.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cutmax_scale(
    ring: *const CutmaxRing,
    x: *mut u64,
    n: usize,
    factor: u64,
) -> CutmaxStatus {
    // SAFETY: the crate's contract.
    unsafe { on_limbs::<u64, 0>(ring, x, [], n, |ring, x, []| ring.ops.scale(x, factor)) }
}

/// `x[i] = (y[i] - x[i]) * factor`, for `n` residues: the last step of a mod-down or a rescale.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cutmax_scaled_difference(
    ring: *const CutmaxRing,
    x: *mut u64,
    y: *const u64,
    n: usize,
    factor: u64,
) -> CutmaxStatus {
    // SAFETY: the crate's contract.
    unsafe {
        on_limbs(ring, x, [y], n, |ring, x, [y]| {
            ring.ops.scaled_difference(x, y, factor)
        })
    }
}

/// Writes the residues of `n` integers.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cutmax_reduce_signed(
    ring: *const CutmaxRing,
    out: *mut u64,
    integers: *const i64,
    n: usize,
) -> CutmaxStatus {
    // SAFETY: the crate's contract.
    unsafe {
        on_limbs(ring, out, [integers], n, |ring, out, [integers]| {
            ring.ops.reduce_signed(out, integers)
        })
    }
}

/// Writes the `n` evaluations of x(X^`galois`), from those of `x`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cutmax_automorphism(
    ring: *const CutmaxRing,
    out: *mut u64,
    x: *const u64,
    n: usize,
    galois: usize,
) -> CutmaxStatus {
    // SAFETY: the crate's contract.
    unsafe {
        on_limbs(ring, out, [x], n, |ring, out, [x]| {
            ring.ops.automorphism(out, x, galois)
        })
    }
}

/// The words in `count` limbs of `n` residues.
fn words(count: usize, n: usize) -> Result<usize> {
    let words = count
        .checked_mul(n)
        .filter(|_| (1..=CUTMAX_MAX_LIMBS).contains(&count));
    words.ok_or(CutmaxStatus::Length)
}

/// The inner product of a key switch: `out[h]` is the sum over j of `digits[j] * key[j][h]`.
///
/// The arrays are contiguous: `out[2][n]`, `digits[count][n]` and `key[count][2][n]`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cutmax_key_product(
    ring: *const CutmaxRing,
    out: *mut u64,
    digits: *const u64,
    key: *const u64,
    count: usize,
    n: usize,
) -> CutmaxStatus {
    call(|buffers| {
        // SAFETY: the crate's contract.
        let (ring, out, digits, key) = unsafe {
            (
                CutmaxRing::borrow(buffers, ring, n)?,
                buffers.output(out, 2 * n)?,
                buffers.input(digits, words(count, n)?)?,
                buffers.input(key, words(count, 2 * n)?)?,
            )
        };
        let halves = key.chunks(2 * n).map(|pair| pair.split_at(n).into());
        let terms: Vec<KeyTerm<'_>, CUTMAX_MAX_LIMBS> = digits.chunks(n).zip(halves).collect();
        Ok(ring
            .ops
            .key_product(out.split_at_mut(n).into(), &terms, [&[], &[]])?)
    })
}

/// # Safety
/// The crate's contract.
unsafe fn borrow_basis(
    buffers: &Buffers,
    rings: *const *const CutmaxRing,
    count: usize,
    n: usize,
) -> Result<Vec<&CutmaxRing, CUTMAX_MAX_LIMBS>> {
    words(count, 1).map_err(|_| CutmaxStatus::Basis)?;
    // SAFETY: the caller's promise.
    unsafe {
        let rings = buffers.input(rings, count)?;
        rings
            .iter()
            .map(|&ring| CutmaxRing::borrow(buffers, ring, n))
            .collect()
    }
}

/// Lifts `x[source_count][n]` to centred integers, and writes those to `out[target_count][n]`.
///
/// Both hold coefficients, one limb for each ring. `x` is overwritten. An integer within
/// `source_count` * Q / 2^24 of Q/2, for the product Q of the sources, may take either sign.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cutmax_convert_basis(
    targets: *const *const CutmaxRing,
    out: *mut u64,
    target_count: usize,
    sources: *const *const CutmaxRing,
    x: *mut u64,
    source_count: usize,
    n: usize,
) -> CutmaxStatus {
    call(|buffers| {
        // SAFETY: the crate's contract.
        let (targets, sources, out, x) = unsafe {
            (
                borrow_basis(buffers, targets, target_count, n)?,
                borrow_basis(buffers, sources, source_count, n)?,
                buffers.output(out, words(target_count, n)?)?,
                buffers.output(x, words(source_count, n)?)?,
            )
        };
        let moduli: Vec<_, CUTMAX_MAX_LIMBS> =
            sources.iter().map(|ring| ring.ops.modulus()).collect();
        let basis = RnsBasis::<CUTMAX_MAX_LIMBS>::new(&moduli)?;
        let mut limbs: Vec<_, CUTMAX_MAX_LIMBS> = x.chunks_mut(n).collect();
        for ((limb, ring), prime) in limbs.iter_mut().zip(&sources).zip(basis.primes()) {
            ring.ops.scale(limb, prime.cofactor_inverse)?;
        }
        basis.centre(&sources[0].ops, &mut limbs)?;
        let limbs: Vec<&[u64], CUTMAX_MAX_LIMBS> = limbs.iter().map(|limb| &**limb).collect();
        for (ring, out) in targets.iter().zip(out.chunks_mut(n)) {
            basis.convert(&ring.ops, out, &limbs)?;
        }
        Ok(())
    })
}
