//! What tests tell the stand-in driver, and what it tells them. Both cross as JSON.

use serde::{Deserialize, Serialize};

use super::{Counters, Fault};

/// The machine that the driver pretends to be.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Settings {
    /// Whether there is a device.
    pub present: bool,
    /// Its major compute capability.
    pub capability: i32,
    /// Its memory, in bytes.
    pub memory: usize,
    /// Whether to count work and compute nothing; see [`Memory::sampling`](super::Memory::sampling).
    pub sampling: bool,
    /// Whether [`Report::launches`] is kept.
    pub record: bool,
    /// A bug to plant: in each module, the first text is replaced with the second.
    pub mutation: Option<(String, String)>,
}

impl Default for Settings {
    /// An H100.
    fn default() -> Self {
        Self {
            present: true,
            capability: 9,
            memory: 80_000_000_000,
            sampling: false,
            record: false,
            mutation: None,
        }
    }
}

/// What the driver has seen since the last report.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Report {
    /// Each launch, if [`Settings::record`] is set.
    pub launches: Vec<Counters>,
    /// Bytes copied to the device.
    pub uploaded: usize,
    /// Bytes copied to the host.
    pub downloaded: usize,
    /// Calls that wait for the device, or may.
    pub waits: usize,
    /// The most device memory in use at once, in bytes.
    pub peak_memory: usize,
    /// Faults of kernels, misused calls, and whatever a released context still held.
    pub faults: Vec<Fault>,
}
