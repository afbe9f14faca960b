//! A roofline model of an H100 SXM5, fed by the simulator's counters. It measures nothing.
//!
//! A launch costs a fixed time, plus the longest of its arithmetic, its L2 traffic and its HBM
//! traffic. Launches do not overlap. `docs/gpu.md` gives the method and its limits.

mod cache;
mod profile;

use std::collections::BTreeMap;

use crate::simulator::Counters;

use cache::Cache;
pub use profile::Profile;

const MULTIPROCESSORS: u64 = 132;
const CLOCK_HERTZ: f64 = 1.98e9;
const HBM_BYTES_PER_SECOND: f64 = 3.35e12;

/// What the data sheet does not give.
#[derive(Clone, Copy, Debug)]
pub struct Assumptions {
    /// The share of each peak rate that a kernel reaches.
    pub efficiency: f64,
    /// The gap before a kernel, and the time that it takes to fill and drain the device.
    pub launch_seconds: f64,
    /// The peak rate of the L2 cache.
    pub l2_bytes_per_second: f64,
    /// The L2 cache's useful size.
    pub l2_bytes: u64,
}

impl Default for Assumptions {
    fn default() -> Self {
        Self {
            efficiency: 0.8,
            launch_seconds: 3e-6,
            l2_bytes_per_second: 5.5e12,
            // Half of 50 MB, since each of its two partitions may hold a copy of a line.
            l2_bytes: 25_000_000,
        }
    }
}

/// The modelled cost of some launches.
#[derive(Clone, Copy, Debug, Default)]
pub struct Estimate {
    /// Launches.
    pub launches: usize,
    /// Bytes between the multiprocessors and the L2 cache.
    pub l2_bytes: f64,
    /// Bytes between the L2 cache and HBM.
    pub hbm_bytes: f64,
    /// The time of the arithmetic alone.
    pub arithmetic_seconds: f64,
    /// The time of the memory traffic alone.
    pub memory_seconds: f64,
    /// The whole time.
    pub seconds: f64,
}

impl Estimate {
    /// The cost of both.
    pub fn plus(self, other: &Self) -> Self {
        Self {
            launches: self.launches + other.launches,
            l2_bytes: self.l2_bytes + other.l2_bytes,
            hbm_bytes: self.hbm_bytes + other.hbm_bytes,
            arithmetic_seconds: self.arithmetic_seconds + other.arithmetic_seconds,
            memory_seconds: self.memory_seconds + other.memory_seconds,
            seconds: self.seconds + other.seconds,
        }
    }
}

/// The cost of `launches` from a sampling device, run in order, for each kernel.
pub fn estimate<'a>(
    launches: &'a [Counters],
    profiles: &BTreeMap<&str, Profile>,
    assumed: Assumptions,
) -> BTreeMap<&'a str, Estimate> {
    let mut cache = Cache::new(assumed.l2_bytes as f64);
    let mut totals = BTreeMap::<_, Estimate>::new();
    for launch in launches {
        let cycles = profiles[&*launch.kernel].cycles(launch) / launch.blocks_run as f64;
        let busiest = launch.blocks.div_ceil(MULTIPROCESSORS) as f64;
        let arithmetic_seconds = busiest * cycles / CLOCK_HERTZ / assumed.efficiency;

        let scale = launch.blocks as f64 / launch.blocks_run as f64;
        let (mut l2_bytes, mut hbm_bytes) = (0.0, 0.0);
        for traffic in &launch.traffic {
            let [read, written] = [traffic.read, traffic.written].map(|bytes| bytes as f64 * scale);
            l2_bytes += read + written;
            hbm_bytes += cache.touch(traffic.granule, read, written);
        }
        let slower = f64::max(
            l2_bytes / assumed.l2_bytes_per_second,
            hbm_bytes / HBM_BYTES_PER_SECOND,
        );
        let memory_seconds = slower / assumed.efficiency;

        let total = totals.entry(&*launch.kernel).or_default();
        *total = total.plus(&Estimate {
            launches: 1,
            l2_bytes,
            hbm_bytes,
            arithmetic_seconds,
            memory_seconds,
            seconds: assumed.launch_seconds + arithmetic_seconds.max(memory_seconds),
        });
    }
    totals
}
