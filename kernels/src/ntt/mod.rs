//! The negacyclic number-theoretic transform.

mod driver;
mod leaves;
mod passes;

use crate::error::check_lengths;
use crate::lanes::Engine;
use crate::primes::least_primitive_root;
use crate::{Error, Lane, Modulus, Result};
use driver::{FillTable, Part, Transform};

/// Residues in a block: 16 KiB, which the fastest cache holds beside its twiddles.
const BLOCK_LEN: usize = 2048;

/// Below this size a transform has too few vectors for the driver.
const LEAST_VECTOR_LOG_N: u32 = 7;

/// Words in the table of an [`Ntt`] of degree `2^log_n`; 0 if that degree is not supported.
///
/// The transforms need no scratch.
pub const fn ntt_table_words(log_n: u32) -> usize {
    match log_n {
        4..=17 => 1 << log_n,
        _ => 0,
    }
}

/// The transform of `Z_q[X] / (X^N + 1)`, in place, with canonical residues in and out.
///
/// Evaluation `i` is the value at `ψ^(2·bitreverse(i) + 1)`, where `ψ` is [`Ntt::root`].
/// The table `T` is any storage of the caller's: an array, a borrowed slice or a vector.
///
/// ```
/// use cutmax_kernels::{Lane, Modulus, Ntt, ntt_table_words};
///
/// let ntt = Ntt::new(Modulus::new(97)?, 4, Lane::best(), [0; ntt_table_words(4)])?;
/// let mut x = [0; 16];
/// x[1] = 1;
/// ntt.forward(&mut x)?;
/// assert_eq!(x[0], ntt.root());
/// # Ok::<(), cutmax_kernels::Error>(())
/// ```
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Ntt<T> {
    plan: Plan,
    table: T,
}

/// Everything but the table, so that the loops are compiled once, in this crate.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
struct Plan {
    modulus: Modulus,
    engine: Engine,
    log_n: u32,
    root: u64,
    /// ψ^(N/2), the twiddle of the outermost stage.
    fourth_root: u64,
}

impl<T: AsRef<[u64]>> Ntt<T> {
    /// Fills `table`, which has [`ntt_table_words`] words. The prime must be 1 modulo 2N.
    pub fn new(modulus: Modulus, log_n: u32, lane: Lane, mut table: T) -> Result<Self>
    where
        T: AsMut<[u64]>,
    {
        let plan = Plan::new(modulus, log_n, lane, table.as_mut())?;
        Ok(Self { plan, table })
    }

    /// The prime.
    pub fn modulus(&self) -> Modulus {
        self.plan.modulus
    }

    /// ψ, the least primitive 2N-th root of unity.
    pub fn root(&self) -> u64 {
        self.plan.root
    }

    /// Turns N coefficients into evaluations.
    pub fn forward(&self, limb: &mut [u64]) -> Result<()> {
        self.forward_head(limb)?;
        let mut blocks = limb.chunks_mut(self.block_len()).enumerate();
        blocks.try_for_each(|(index, block)| self.forward_block(index, block, &[]))
    }

    /// Turns N evaluations into coefficients.
    pub fn inverse(&self, limb: &mut [u64]) -> Result<()> {
        check_lengths(self.degree(), [limb.len()])?;
        for (index, block) in limb.chunks_mut(self.block_len()).enumerate() {
            self.inverse_block(index, block, None, &[])?;
        }
        self.inverse_head(limb, 1)
    }

    /// Residues in one block.
    ///
    /// A transform is a head over the whole limb, and a step for each block. Callers that run
    /// these apart can work on each block's evaluations while they are in cache. Between the
    /// two, the limb holds words that only this transform can read.
    pub fn block_len(&self) -> usize {
        self.plan.block_len()
    }

    /// The first part of [`Ntt::forward`].
    pub fn forward_head(&self, limb: &mut [u64]) -> Result<()> {
        self.run(Part::ForwardHead, limb, &[])
    }

    /// Finishes block `index` after [`Ntt::forward_head`], and meanwhile brings a block's length
    /// of each slice of `upcoming` into cache.
    pub fn forward_block(
        &self,
        index: usize,
        block: &mut [u64],
        upcoming: &[&[u64]],
    ) -> Result<()> {
        self.run(Part::ForwardBlock { index }, block, upcoming)
    }

    /// Starts the inverse of block `index`, whose evaluations are in `source`, or else in `block`.
    pub fn inverse_block(
        &self,
        index: usize,
        block: &mut [u64],
        source: Option<&[u64]>,
        upcoming: &[&[u64]],
    ) -> Result<()> {
        self.run(Part::InverseBlock { index, source }, block, upcoming)
    }

    /// Finishes the inverse after every [`Ntt::inverse_block`], and multiplies by `factor`.
    pub fn inverse_head(&self, limb: &mut [u64], factor: u64) -> Result<()> {
        self.run(Part::InverseHead { factor }, limb, &[])
    }

    pub(crate) fn degree(&self) -> usize {
        1 << self.plan.log_n
    }

    pub(crate) fn engine(&self) -> Engine {
        self.plan.engine
    }

    fn run(&self, part: Part<'_>, data: &mut [u64], upcoming: &[&[u64]]) -> Result<()> {
        self.plan.run(self.table.as_ref(), part, data, upcoming)
    }
}

impl Plan {
    fn new(modulus: Modulus, log_n: u32, lane: Lane, table: &mut [u64]) -> Result<Self> {
        let root = least_primitive_root(modulus, log_n)?;
        check_lengths(ntt_table_words(log_n), [table.len()])?;
        let plan = Self {
            modulus,
            engine: Engine::new(lane)?.or_scalar(log_n >= LEAST_VECTOR_LOG_N),
            log_n,
            root,
            fourth_root: modulus.pow(root, 1 << (log_n - 1)),
        };
        let fill = FillTable { plan: &plan, table };
        plan.engine.run(&modulus, modulus.bits(), fill);
        Ok(plan)
    }

    /// The head always has a stage, in which the inverse applies its factor.
    fn block_len(&self) -> usize {
        BLOCK_LEN.min(1 << (self.log_n - 1))
    }

    fn run(
        &self,
        table: &[u64],
        part: Part<'_>,
        data: &mut [u64],
        upcoming: &[&[u64]],
    ) -> Result<()> {
        let degree = 1 << self.log_n;
        let check_block = |index, source: Option<&[u64]>| {
            if index >= degree / self.block_len() {
                return Err(Error::InvalidBlock(index));
            }
            check_lengths(self.block_len(), source.map(<[u64]>::len))?;
            Ok(self.block_len())
        };
        let len = match part {
            Part::ForwardHead => degree,
            Part::ForwardBlock { index } => check_block(index, None)?,
            Part::InverseBlock { index, source } => check_block(index, source)?,
            Part::InverseHead { factor } => self.modulus.check_constant(factor).map(|()| degree)?,
        };
        check_lengths(len, [data.len()])?;
        let transform = Transform {
            plan: self,
            table,
            part,
            data,
            upcoming,
        };
        self.engine
            .run(&self.modulus, self.modulus.bits(), transform);
        Ok(())
    }
}
