//! Kernel parameters, laid out as the PTX declares them.

use std::ffi::c_void;

use crate::backend::Basis;

/// The most bytes of parameters that a kernel can declare, in words.
const MAX_WORDS: usize = 4096 / 8;
const MAX_PARAMETERS: usize = 16;

/// Two addresses. Limb `r` is `r` limbs past the first if it is a ciphertext limb, and `r` limbs
/// past the second if it is special. The second is null if there are no special limbs.
#[derive(Clone, Copy)]
pub(super) struct Operand(pub [u64; 2]);

impl Operand {
    /// The limbs of `basis`, out of those of `held` at `address`.
    pub fn new(address: u64, held: Basis, basis: Basis, limb_bytes: u64) -> Self {
        let unread = (held.ciphertext - basis.ciphertext) as u64 * limb_bytes;
        Self([
            address,
            if held.special > 0 {
                address + unread
            } else {
                0
            },
        ])
    }

    /// All the limbs at `address`.
    pub fn whole(address: u64) -> Self {
        Self([address; 2])
    }
}

/// Two 32-bit fields of a parameter, in order.
pub(super) fn pair(first: u32, second: u32) -> u64 {
    u64::from(first) | u64::from(second) << 32
}

/// The parameters of one launch.
///
/// The driver takes their number and sizes from the kernel. The storage is large enough for any
/// kernel's, so arrays need no padding, and the driver never reads outside it.
pub(super) struct Arguments {
    words: [u64; 2 * MAX_WORDS],
    starts: [usize; MAX_PARAMETERS + 1],
    count: usize,
}

impl Arguments {
    pub fn new() -> Self {
        Self {
            words: [0; 2 * MAX_WORDS],
            starts: [0; MAX_PARAMETERS + 1],
            count: 0,
        }
    }

    /// Appends an array or a structure.
    pub fn array(&mut self, words: impl IntoIterator<Item = u64>) -> &mut Self {
        let mut end = self.starts[self.count];
        for word in words {
            self.words[..MAX_WORDS][end] = word;
            end += 1;
        }
        self.count += 1;
        self.starts[self.count] = end;
        self
    }

    /// Appends a `.u64`, or a `.u32`, which on CUDA's little-endian hosts is its first half.
    pub fn scalar(&mut self, value: u64) -> &mut Self {
        self.array([value])
    }

    /// The list that `cuLaunchKernel` takes. The driver only reads through it.
    pub fn pointers(&self) -> [*mut c_void; MAX_PARAMETERS] {
        std::array::from_fn(|i| self.words[self.starts[i]..].as_ptr().cast_mut().cast())
    }
}
