//! Runs the kernels on a Cortex-M4, with no allocator, against answers from the host.

#![no_std]
#![no_main]

mod checks;
mod problem;
mod rotation;
mod stack;

/// Written by the build script.
mod answers {
    use crate::problem::*;

    include!(concat!(env!("OUT_DIR"), "/answers.rs"));
}

use defmt_semihosting as _;
use semihosting::process::exit;

#[cortex_m_rt::entry]
fn main() -> ! {
    let mut failed = false;
    for (name, check) in checks::ALL {
        stack::paint();
        match check() {
            Ok(()) => defmt::info!("{=str} passed, with {} bytes of stack", name, stack::peak()),
            Err(failure) => {
                defmt::error!("{=str} failed: {}", name, failure);
                failed = true;
            }
        }
    }
    exit(failed.into())
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    defmt::error!("{}", defmt::Display2Format(info));
    exit(2)
}
