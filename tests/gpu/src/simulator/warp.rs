//! Thirty-two threads that run each instruction together, and split where they branch apart.

use super::access::{Request, Surroundings};
use super::fault::{FaultKind, Result};
use super::launch::Launch;
use super::program::{Access, Instruction, Kernel, Lanes, Operation, Preset, Register, WARP};

/// A warp that branches this often between barriers is taken to be stuck.
const MAX_BRANCHES: u32 = 1 << 20;

/// Threads that are at the same instruction.
#[derive(Clone, Copy)]
pub(crate) struct Path {
    pub next: usize,
    pub mask: u32,
}

pub(crate) struct Warp {
    first_thread: u64,
    /// The lanes that are threads of the block.
    pub threads: u32,
    values: Vec<Lanes>,
    /// For each register, the threads that have written it.
    written: Vec<u32>,
    pub ready: Vec<Path>,
    /// Paths that wait at a barrier, each with the instruction after it.
    pub waiting: Vec<Path>,
}

impl Warp {
    pub fn new(kernel: &Kernel, first_thread: u64, block_threads: u64) -> Self {
        let count = (block_threads - first_thread).min(WARP as u64);
        Self {
            first_thread,
            threads: ((1_u64 << count) - 1) as u32,
            values: vec![[0; WARP]; kernel.slots],
            written: vec![0; kernel.registers],
            ready: Vec::new(),
            waiting: Vec::new(),
        }
    }

    /// Puts the warp at the start of `kernel`, as part of `block`.
    pub fn start(&mut self, kernel: &Kernel, launch: &Launch<'_>, block: [u32; 3]) {
        self.written.fill(0);
        self.written[usize::from(Register::ZERO.id)] = u32::MAX;
        for &(register, preset) in &kernel.presets {
            self.written[usize::from(register.id)] = u32::MAX;
            self.values[usize::from(register.slot)] = match preset {
                Preset::Immediate(value) => [value; WARP],
                Preset::BlockSize(axis) => [launch.block[axis].into(); WARP],
                Preset::Block(axis) => [block[axis].into(); WARP],
                Preset::GridSize(axis) => [launch.grid[axis].into(); WARP],
                Preset::Thread(axis) => std::array::from_fn(|lane| {
                    coordinates(self.first_thread + lane as u64, launch.block)[axis].into()
                }),
            };
        }
        self.ready = vec![Path {
            next: 0,
            mask: self.threads,
        }];
    }

    /// Runs until every thread has returned or waits at a barrier. The path that is furthest
    /// behind goes first, so split paths meet again where their branches join.
    pub fn run(&mut self, kernel: &Kernel, surroundings: &mut Surroundings<'_>) -> Result<()> {
        let mut branches = 0;
        while let Some(next) = self.ready.iter().map(|path| path.next).min() {
            let here = self.ready.extract_if(.., |path| path.next == next);
            let mask = here.fold(0, |mask, path| mask | path.mask);
            let others = self.ready.iter().map(|path| path.next);
            let join = others.min().unwrap_or(usize::MAX);
            let mut path = Path { next, mask };
            while path.mask != 0 && path.next < join {
                let index = path.next;
                let Some(instruction) = kernel.code.get(index) else {
                    return Err(FaultKind::Unsupported.at("a thread ran past the last instruction"));
                };
                surroundings.meter.issued[index] += 1;
                let jumped = self
                    .step(instruction, &mut path, surroundings)
                    .map_err(|fault| {
                        let (line, form) = (kernel.lines[index], &kernel.forms[index]);
                        let warp = self.first_thread / WARP as u64;
                        fault.within(format_args!("warp {warp}, line {line}, {form}"))
                    })?;
                if jumped {
                    branches += 1;
                    break;
                }
            }
            if branches > MAX_BRANCHES {
                return Err(FaultKind::Limit.at("a warp does not finish"));
            }
            if path.mask != 0 {
                self.ready.push(path);
            }
        }
        Ok(())
    }

    /// Runs one instruction, and says whether any thread jumped.
    #[inline]
    fn step(
        &mut self,
        instruction: &Instruction,
        path: &mut Path,
        surroundings: &mut Surroundings<'_>,
    ) -> Result<bool> {
        path.next += 1;
        let mut mask = path.mask;
        if let Some((predicate, wanted)) = instruction.guard {
            let flags = self.read(predicate, mask)?;
            let set = flags
                .iter()
                .rfold(0, |set, &flag| set << 1 | flag as u32 & 1);
            mask &= if wanted { set } else { !set };
            if mask == 0 {
                return Ok(false);
            }
        }
        match &instruction.operation {
            &Operation::Compute {
                function,
                inputs: [a, b, c, carry],
                output,
                upper,
            } => {
                let read = |register| self.read(register, mask);
                let mut result = [0; WARP];
                function([read(a)?, read(b)?, read(c)?, read(carry)?], &mut result);
                if let Some(upper) = upper {
                    self.write(output, mask, &result, |value| value & 0xffff_ffff);
                    self.write(upper, mask, &result, |value| value >> 32);
                } else {
                    self.write(output, mask, &result, |value| value);
                }
            }
            Operation::Load(access) => self.access(access, false, mask, surroundings)?,
            Operation::Store(access) => self.access(access, true, mask, surroundings)?,
            &Operation::Branch(next) => {
                path.mask &= !mask;
                self.ready.push(Path { next, mask });
                return Ok(true);
            }
            Operation::Barrier => {
                self.waiting.push(Path { mask, ..*path });
                path.mask &= !mask;
            }
            Operation::Return => path.mask &= !mask,
        }
        Ok(false)
    }

    fn access(
        &mut self,
        access: &Access,
        is_write: bool,
        mask: u32,
        surroundings: &mut Surroundings<'_>,
    ) -> Result<()> {
        let bases = self.read(access.base, mask)?;
        let mut request = Request {
            access,
            is_write,
            mask,
            first_thread: self.first_thread,
            addresses: bases.map(|base| base.wrapping_add(access.offset)),
            values: [[0; WARP]; 2],
        };
        let registers = &access.values[..access.bytes.div_ceil(8) as usize];
        if is_write {
            for (values, &register) in request.values.iter_mut().zip(registers) {
                *values = *self.read(register, mask)?;
            }
        }
        surroundings.serve(&mut request)?;
        if !is_write {
            for (values, &register) in request.values.iter().zip(registers) {
                self.write(register, mask, values, |value| value);
            }
        }
        Ok(())
    }

    #[inline]
    fn read(&self, register: Register, mask: u32) -> Result<&Lanes> {
        if mask & !self.written[usize::from(register.id)] != 0 {
            return Err(FaultKind::Unwritten.at("a register is read before it is written"));
        }
        Ok(&self.values[usize::from(register.slot)])
    }

    #[inline]
    fn write(&mut self, register: Register, mask: u32, values: &Lanes, part: impl Fn(u64) -> u64) {
        self.written[usize::from(register.id)] |= mask;
        let target = &mut self.values[usize::from(register.slot)];
        if mask == self.threads {
            for lane in 0..WARP {
                target[lane] = part(values[lane]);
            }
        } else {
            for lane in (0..WARP).filter(|lane| mask >> lane & 1 == 1) {
                target[lane] = part(values[lane]);
            }
        }
    }
}

/// The place of `index` in a box of `size`, with x running fastest.
pub(crate) fn coordinates(index: u64, size: [u32; 3]) -> [u32; 3] {
    let [x, y, _] = size.map(u64::from);
    [index % x, index / x % y, index / x / y].map(|coordinate| coordinate as u32)
}
