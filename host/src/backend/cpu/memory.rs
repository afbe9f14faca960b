//! A pool of limbs, cut from mappings of the operating system's huge pages.
//!
//! All limbs of a ring have one size, so any freed limb serves any later polynomial, and the
//! pool never holds more than the peak in use. The mappings go when the last limb does.

#![allow(unsafe_code)]

use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use memmap2::MmapMut;
use zeroize::Zeroize;

use crate::backend::{Error, Result};

const LIMBS_PER_MAPPING: usize = 63;

/// Nine cache lines between limbs, so that equal indices fall in different cache sets.
const STAGGER_WORDS: usize = 72;

/// The only pointer to one limb of a mapping.
struct Address(NonNull<u64>);

// SAFETY: an address is the unique handle to plain words, like a `Box<[u64]>`.
unsafe impl Send for Address {}
// SAFETY: as above; a shared handle only reads.
unsafe impl Sync for Address {}

#[derive(Default)]
struct Stock {
    mappings: Vec<MmapMut>,
    /// The limb freed last, and so most likely in cache, is on top.
    free: Vec<Address>,
}

pub(super) struct Pool {
    limb_words: usize,
    wipe: bool,
    stock: Mutex<Stock>,
}

impl Pool {
    pub fn new(limb_words: usize, wipe: bool) -> Arc<Self> {
        let stock = Mutex::default();
        Arc::new(Self {
            limb_words,
            wipe,
            stock,
        })
    }

    /// A limb with arbitrary contents.
    pub fn take(self: &Arc<Self>) -> Result<Limb> {
        let mut stock = self.stock();
        loop {
            if let Some(address) = stock.free.pop() {
                let pool = Arc::clone(self);
                return Ok(Limb { address, pool });
            }
            stock.grow(self.limb_words + STAGGER_WORDS)?;
        }
    }

    pub fn take_many(self: &Arc<Self>, count: usize) -> Result<Vec<Limb>> {
        (0..count).map(|_| self.take()).collect()
    }

    fn stock(&self) -> MutexGuard<'_, Stock> {
        self.stock.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Stock {
    fn grow(&mut self, stride: usize) -> Result<()> {
        // A power of two is a whole number of huge pages.
        let bytes = (LIMBS_PER_MAPPING * stride * size_of::<u64>()).next_power_of_two();
        let mut mapping = MmapMut::map_anon(bytes)
            .map_err(|cause| Error::OutOfMemory(format!("cannot map {bytes} bytes: {cause}")))?;
        // Small pages work too, so a refusal is no error.
        #[cfg(target_os = "linux")]
        let _ = mapping.advise(memmap2::Advice::HugePage);
        let base = NonNull::from(&mut mapping[..]).cast::<u64>();
        for index in (0..bytes / size_of::<u64>() / stride).rev() {
            // SAFETY: `index + 1` strides fit in the mapping.
            self.free.push(Address(unsafe { base.add(index * stride) }));
        }
        self.mappings.push(mapping);
        Ok(())
    }
}

/// N words on a cache-line boundary, which return to their pool when dropped.
pub(super) struct Limb {
    address: Address,
    pool: Arc<Pool>,
}

impl Deref for Limb {
    type Target = [u64];

    fn deref(&self) -> &[u64] {
        // SAFETY: the words are aligned, initialised (mappings start as zeros), disjoint from
        // every other limb, and mapped for as long as `self.pool` lives.
        unsafe { std::slice::from_raw_parts(self.address.0.as_ptr(), self.pool.limb_words) }
    }
}

impl DerefMut for Limb {
    fn deref_mut(&mut self) -> &mut [u64] {
        // SAFETY: as in `deref`, and `self` is borrowed exclusively.
        unsafe { std::slice::from_raw_parts_mut(self.address.0.as_ptr(), self.pool.limb_words) }
    }
}

impl AsRef<[u64]> for Limb {
    fn as_ref(&self) -> &[u64] {
        self
    }
}

impl AsMut<[u64]> for Limb {
    fn as_mut(&mut self) -> &mut [u64] {
        self
    }
}

impl Drop for Limb {
    fn drop(&mut self) {
        if self.pool.wipe {
            self.iter_mut().for_each(Zeroize::zeroize);
        }
        self.pool.stock().free.push(Address(self.address.0));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn freed_limbs_are_reused_and_wiped_on_request() {
        for (wipe, left) in [(false, 7), (true, 0)] {
            let pool = Pool::new(1024, wipe);
            pool.take().unwrap().fill(7);
            assert!(pool.take().unwrap().iter().all(|&word| word == left));
        }
    }

    #[test]
    fn the_pool_holds_only_its_peak() {
        let pool = Pool::new(1024, false);
        drop(pool.take_many(200).unwrap());
        let peak = pool.stock().mappings.len();
        for count in 1..=200 {
            drop(pool.take_many(count).unwrap());
        }
        assert_eq!(pool.stock().mappings.len(), peak);
    }
}
