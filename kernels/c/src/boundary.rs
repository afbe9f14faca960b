//! Turns C's pointers into slices, and panics into a status.

use std::cell::RefCell;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::slice;

use crate::{CUTMAX_MAX_LIMBS, CutmaxStatus};

pub(crate) type Result<T = ()> = std::result::Result<T, CutmaxStatus>;

/// The most pointers that one function borrows: a basis conversion's rings and four arrays.
const MAX_BUFFERS: usize = 2 * CUTMAX_MAX_LIMBS + 4;

/// The memory that one call has borrowed. It refuses what would break Rust's aliasing rules.
pub(crate) struct Buffers {
    /// Each range of addresses, and whether it is written.
    claims: RefCell<heapless::Vec<(Range<usize>, bool), MAX_BUFFERS>>,
}

impl Buffers {
    /// Records that the call reads, or writes, `len` elements.
    pub(crate) fn claim<T>(&self, pointer: *const T, len: usize, written: bool) -> Result {
        check_pointer(pointer)?;
        let bytes = len
            .checked_mul(size_of::<T>())
            .filter(|&bytes| bytes <= isize::MAX as usize);
        let end = bytes.and_then(|bytes| pointer.addr().checked_add(bytes));
        let new = pointer.addr()..end.ok_or(CutmaxStatus::Length)?;
        let mut claims = self.claims.borrow_mut();
        let overlaps = |old: &Range<usize>| old.start.max(new.start) < old.end.min(new.end);
        if claims
            .iter()
            .any(|(old, old_written)| (written || *old_written) && overlaps(old))
        {
            return Err(CutmaxStatus::Overlap);
        }
        claims
            .push((new, written))
            .map_err(|_| CutmaxStatus::Internal)
    }

    /// # Safety
    /// Unless it is null or misaligned, `pointer` is valid for `len` reads during the call.
    pub(crate) unsafe fn input<T>(&self, pointer: *const T, len: usize) -> Result<&[T]> {
        self.claim(pointer, len, false)?;
        // SAFETY: valid by the caller's promise; aligned, and shared with no output, by the claim.
        Ok(unsafe { slice::from_raw_parts(pointer, len) })
    }

    /// # Safety
    /// As for [`input`](Self::input), and for writes; no other thread touches the memory.
    #[allow(clippy::mut_from_ref, reason = "the claim makes the borrow unique")]
    pub(crate) unsafe fn output<T>(&self, pointer: *mut T, len: usize) -> Result<&mut [T]> {
        self.claim(pointer, len, true)?;
        // SAFETY: valid by the caller's promise; aligned, and shared with nothing, by the claim.
        Ok(unsafe { slice::from_raw_parts_mut(pointer, len) })
    }
}

pub(crate) fn check_pointer<T>(pointer: *const T) -> Result {
    let usable = !pointer.is_null() && pointer.is_aligned();
    usable.then_some(()).ok_or(CutmaxStatus::Pointer)
}

/// Runs the body of an exported function.
pub(crate) fn call(body: impl FnOnce(&Buffers) -> Result) -> CutmaxStatus {
    let buffers = Buffers {
        claims: RefCell::default(),
    };
    // After a panic the caller is told that the outputs are unspecified; nothing else is mutable.
    match catch_unwind(AssertUnwindSafe(|| body(&buffers))) {
        Ok(Ok(())) => CutmaxStatus::Ok,
        Ok(Err(status)) => status,
        Err(_) => CutmaxStatus::Internal,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_status() {
        assert_eq!(call(|_| panic!("a bug")), CutmaxStatus::Internal);
    }

    #[test]
    fn only_inputs_may_overlap() {
        let words = [0_u64; 8];
        let at = |index: usize| words.as_ptr().wrapping_add(index);
        let second = |pointer, len, written| {
            call(|buffers| {
                buffers.claim(at(0), 2, true)?;
                buffers.claim(at(4), 2, false)?;
                buffers.claim(pointer, len, written)
            })
        };
        assert_eq!(second(at(2), 2, true), CutmaxStatus::Ok);
        assert_eq!(second(at(2), 6, false), CutmaxStatus::Ok);
        assert_eq!(second(at(2), 3, true), CutmaxStatus::Overlap);
        assert_eq!(second(at(1), 1, false), CutmaxStatus::Overlap);
        assert_eq!(second(at(6), usize::MAX / 8, false), CutmaxStatus::Length);
        assert_eq!(
            second(at(6).wrapping_byte_add(1), 1, false),
            CutmaxStatus::Pointer
        );
        assert_eq!(second(std::ptr::null(), 0, false), CutmaxStatus::Pointer);
    }
}
