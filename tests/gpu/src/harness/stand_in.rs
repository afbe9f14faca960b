//! Control of the stand-in driver.

#![allow(unsafe_code)]

use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::simulator::control::{Report, Settings};

#[link(name = "cuda")]
unsafe extern "C" {
    fn stand_in_configure(json: *const u8, length: usize) -> bool;
    fn stand_in_report(receive: extern "C" fn(*mut (), *const u8, usize), receiver: *mut ());
}

/// Sole use of the process's one simulated device. Dropping it fails the test if the driver has
/// seen a fault that no report has handed over.
pub struct Machine {
    _turn: MutexGuard<'static, ()>,
}

impl Machine {
    /// Waits for the device, and sets it up.
    pub fn new(settings: &Settings) -> Self {
        static TURN: Mutex<()> = Mutex::new(());
        let turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
        let json = serde_json::to_vec(settings).unwrap();
        // SAFETY: the pointer and the length are those of `json`.
        let configured = unsafe { stand_in_configure(json.as_ptr(), json.len()) };
        assert!(configured, "an earlier test left its context alive");
        Self { _turn: turn }
    }

    /// A faultless H100.
    pub fn h100() -> Self {
        Self::new(&Settings::default())
    }

    /// What the driver has seen since the last report.
    pub fn report(&self) -> Report {
        extern "C" fn receive(receiver: *mut (), json: *const u8, length: usize) {
            // SAFETY: `receiver` is the vector below, and the driver lends `length` bytes.
            unsafe {
                let json = std::slice::from_raw_parts(json, length);
                (*receiver.cast::<Vec<u8>>()).extend_from_slice(json);
            }
        }
        let mut json: Vec<u8> = Vec::new();
        // SAFETY: the driver only passes the pointer on to `receive`, before it returns.
        unsafe { stand_in_report(receive, (&raw mut json).cast()) };
        serde_json::from_slice(&json).unwrap()
    }

    /// Like [`Machine::report`], and there must be no fault in it.
    pub fn clean_report(&self) -> Report {
        let report = self.report();
        assert!(report.faults.is_empty(), "{:?}", report.faults);
        report
    }
}

impl Drop for Machine {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.clean_report();
        }
    }
}
