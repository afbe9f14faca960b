//! Each kernel's resources and machine instructions, from NVIDIA's tools.

use std::collections::BTreeMap;

use crate::simulator::{Counters, parse};

use crate::harness::assembler::Assembly;

/// A multiprocessor's four schedulers, and its 64 lanes each for integer multiplication, for
/// other integer work, and for FP64.
const UNITS: usize = 4;

/// One kernel as `ptxas` builds it.
pub struct Profile {
    /// Registers of a thread.
    pub registers: u64,
    /// Shared memory of a block, in bytes.
    pub shared_bytes: u64,
    /// Threads of a block, at full size.
    threads: u64,
    /// For each PTX instruction, what a warp's machine instructions for it cost.
    costs: Vec<[f64; UNITS]>,
}

/// The cycles for which one warp instruction holds each unit.
fn cost(opcode: &str) -> [f64; UNITS] {
    let family = opcode.split('.').next().unwrap_or_default();
    let is_double = opcode.contains(".WIDE") || opcode.contains(".HI");
    let is_elsewhere = ["LD", "ST", "U", "BRA", "BAR", "EXIT", "S2"]
        .iter()
        .any(|start| family.starts_with(start));
    match family {
        "IMAD" if is_double => [0.25, 1.0, 0.0, 0.0],
        "IMAD" => [0.25, 0.5, 0.0, 0.0],
        "DADD" | "DMUL" | "DFMA" => [0.25, 0.0, 0.0, 0.5],
        "BREV" => [0.25, 0.0, 2.0, 0.0],
        _ if is_elsewhere => [0.25, 0.0, 0.0, 0.0],
        _ => [0.25, 0.0, 0.5, 0.0],
    }
}

impl Profile {
    /// The profile of every shipped kernel.
    pub fn all() -> BTreeMap<&'static str, Self> {
        let mut profiles = BTreeMap::new();
        for module in cutmax_ptx::MODULES {
            let assembly = Assembly::new(module.ptx, &["-lineinfo"]);
            let machine_code = assembly.machine_code();
            let embedded = parse(&assembly.embedded_ptx()).unwrap();
            for (&entry, shipped) in module.entries.iter().zip(parse(module.ptx).unwrap()) {
                let kernel = embedded.iter().find(|kernel| kernel.name == entry).unwrap();
                assert_eq!(kernel.forms, shipped.forms);
                let mut costs = vec![[0.0; UNITS]; kernel.lines.len()];
                for (opcode, line) in &machine_code[entry] {
                    let source = kernel.lines.partition_point(|start| start < line);
                    for (sum, cycles) in costs[source].iter_mut().zip(cost(opcode)) {
                        *sum += cycles;
                    }
                }
                let profile = Self {
                    registers: assembly.figure(entry, "registers").unwrap(),
                    shared_bytes: assembly.figure(entry, "bytes smem").unwrap_or(0),
                    threads: kernel.max_threads.unwrap(),
                    costs,
                };
                profiles.insert(entry, profile);
            }
        }
        profiles
    }

    /// The cycles that the blocks that ran would take on the busiest unit of one multiprocessor.
    pub fn cycles(&self, launch: &Counters) -> f64 {
        let unit = |unit: usize| {
            let costs = self.costs.iter().zip(launch.issues());
            costs.map(|(cost, warps)| cost[unit] * warps as f64).sum()
        };
        (0..UNITS).map(unit).fold(0.0, f64::max)
    }

    /// The share of a multiprocessor's 64 warps that its blocks can fill.
    pub fn occupancy(&self) -> f64 {
        let warps = self.threads.div_ceil(32);
        // Each scheduler has 16,384 registers, and a thread gets them eight at a time.
        let by_registers = 4 * (16_384 / (32 * self.registers.next_multiple_of(8))) / warps;
        // The system keeps 1 KiB of shared memory for each block.
        let by_shared = (228 << 10) / (self.shared_bytes + 1024);
        let blocks = by_registers.min(by_shared).min(64 / warps).min(32);
        (blocks * warps) as f64 / 64.0
    }
}
