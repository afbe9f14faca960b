//! Measures the stack by painting the free RAM below it.

#![allow(
    unsafe_code,
    reason = "this drives the memory that no Rust object owns"
)]

use cortex_m::register::msp;

const PAINT: u32 = 0xcccc_cccc;

unsafe extern "C" {
    /// The top of the stack, from the linker script.
    static _stack_start: u32;
}

/// Paints from the end of the statics up to the stack pointer.
pub fn paint() {
    let mut word = cortex_m_rt::heap_start();
    while word.addr() < msp::read() as usize {
        // SAFETY: the word is aligned RAM that is unused: there is no heap and no interrupt.
        unsafe { word.write_volatile(PAINT) };
        word = word.wrapping_add(1);
    }
}

/// The greatest depth of the stack since [`paint`], in bytes.
pub fn peak() -> usize {
    let mut word = cortex_m_rt::heap_start();
    // SAFETY: the word is aligned RAM, and the search ends in the frames that are in use.
    while unsafe { word.read_volatile() } == PAINT {
        word = word.wrapping_add(1);
    }
    (&raw const _stack_start).addr() - word.addr()
}
