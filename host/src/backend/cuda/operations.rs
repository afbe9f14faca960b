//! [`Backend`] on the device: operands are checked, and turned into addresses.

use std::ops::Range;

use super::arguments::Operand;
use super::key_switch::is_fusable;
use super::plans::Purpose;
use super::transform::Source;
use super::{CudaBackend, wrap};
use crate::backend::{Backend, Basis, Constant, KeyDigits, Poly, Result, Ring, check, composed};

impl Backend for CudaBackend {
    fn name(&self) -> &str {
        "cuda"
    }

    fn ring(&self) -> &Ring {
        &self.ring
    }

    fn upload(&self, basis: Basis, residues: &[u64]) -> Result<Poly> {
        check::upload(&self.ring, basis, residues)?;
        Ok(wrap(basis, self.device.upload(residues)?))
    }

    fn download(&self, x: &Poly) -> Result<Vec<u64>> {
        self.limbs(x)?.buffer.download()
    }

    fn ntt(&self, x: &mut Poly) -> Result<()> {
        let x = self.limbs(x)?;
        let plan = self.plan(Purpose::Transform(x.basis))?;
        self.forward(&plan, x.buffer.address(), None)
    }

    fn inverse_ntt(&self, x: &mut Poly) -> Result<()> {
        let x = self.limbs(x)?;
        let (plan, address) = (self.plan(Purpose::Transform(x.basis))?, x.buffer.address());
        self.inverse(&plan, Source::whole(address), address)
    }

    fn linear_combination(
        &self,
        basis: Basis,
        terms: &[(Constant<'_>, &Poly)],
        offset: Option<Constant<'_>>,
    ) -> Result<Poly> {
        check::linear_combination(&self.ring, basis, terms, offset)?;
        let term = |&(constant, x)| Ok((constant, self.operand(basis, x)?));
        let terms = terms.iter().map(term).collect::<Result<Vec<_>>>()?;
        Ok(wrap(basis, self.combine(basis, &terms, offset)?))
    }

    fn dot_product(&self, basis: Basis, pairs: &[(&Poly, &Poly)]) -> Result<Poly> {
        check::dot_product(&self.ring, basis, pairs)?;
        let pair = |&(x, y)| Ok([self.operand(basis, x)?, self.operand(basis, y)?]);
        let pairs = pairs.iter().map(pair).collect::<Result<Vec<_>>>()?;
        Ok(wrap(basis, self.dot(basis, &pairs)?))
    }

    fn automorphism(&self, basis: Basis, x: &Poly, galois: usize) -> Result<Poly> {
        check::automorphism(&self.ring, basis, x, galois)?;
        let (x, output) = (self.operand(basis, x)?, self.allocate(basis.limbs())?);
        self.launch_rows("automorphism", basis, &[&output], |arguments| {
            arguments.array(x.0).scalar(galois as u64)
        })?;
        Ok(wrap(basis, output))
    }

    fn mod_up(&self, basis: Basis, x: &Poly, digit: Range<usize>) -> Result<Poly> {
        check::mod_up(&self.ring, basis, x, &digit)?;
        let address = self.limbs(x)?.buffer.address();
        Ok(wrap(basis, self.raise(basis, address, digit)?))
    }

    fn mod_down(&self, basis: Basis, x: &Poly, keep: usize) -> Result<Poly> {
        check::mod_down(&self.ring, basis, x, keep)?;
        let x = self.operand(basis, x)?;
        let quotient = if keep == basis.limbs() {
            self.combine(basis, &[(&vec![1; keep], x)], None)?
        } else {
            self.divide(basis, x, keep)?
        };
        Ok(wrap(Basis::new(keep, 0), quotient))
    }

    fn synchronize(&self) -> Result<()> {
        self.device.synchronize()
    }

    fn upload_signed(&self, basis: Basis, coefficients: &[i64]) -> Result<Poly> {
        check::upload_signed(&self.ring, basis, coefficients)?;
        let words: Vec<u64> = coefficients.iter().map(|&c| c as u64).collect();
        let (integers, output) = (self.device.upload(&words)?, self.allocate(basis.limbs())?);
        self.launch_rows("reduce_signed", basis, &[&output], |arguments| {
            arguments.scalar(integers.address())
        })?;
        let mut poly = wrap(basis, output);
        self.ntt(&mut poly)?;
        Ok(poly)
    }

    fn tensor(
        &self,
        basis: Basis,
        x: [&Poly; 2],
        y: [&Poly; 2],
        factor: Constant<'_>,
        shift: Option<Constant<'_>>,
    ) -> Result<[Poly; 3]> {
        check::tensor(&self.ring, basis, x, y, factor, shift)?;
        let operands = x.into_iter().chain(y).map(|half| self.operand(basis, half));
        let operands = operands.collect::<Result<Vec<_>>>()?;
        let allocate = || self.allocate(basis.limbs());
        let outputs = [allocate()?, allocate()?, allocate()?];
        self.launch_rows("tensor", basis, &outputs.each_ref(), |arguments| {
            for operand in operands {
                arguments.array(operand.0);
            }
            arguments
                .array(factor.iter().copied())
                .array((0..basis.limbs()).map(|limb| shift.map_or(0, |shift| shift[limb])))
        })?;
        Ok(outputs.map(|output| wrap(basis, output)))
    }

    fn key_product(
        &self,
        limbs: usize,
        x: &Poly,
        key: KeyDigits<'_>,
        addends: [Option<&Poly>; 2],
    ) -> Result<[Poly; 2]> {
        let basis = check::key_product(&self.ring, limbs, x, key, addends)?;
        if !is_fusable(limbs, key) {
            return composed::key_product(self, limbs, x, key, addends);
        }
        self.rotated_product(basis, (x, 1), key, addends)
    }

    fn rotate(
        &self,
        limbs: usize,
        x: [&Poly; 2],
        galois: usize,
        key: KeyDigits<'_>,
    ) -> Result<[Poly; 2]> {
        let basis = check::rotate(&self.ring, limbs, x, galois, key)?;
        if !is_fusable(limbs, key) {
            return composed::rotate(self, limbs, x, galois, key);
        }
        let halves = self.rotated_product(basis, (x[1], galois), key, [Some(x[0]), None])?;
        let [first, second] = halves.map(|half| self.mod_down(basis, &half, limbs));
        Ok([first?, second?])
    }

    fn rotate_add(
        &self,
        limbs: usize,
        x: [&Poly; 2],
        galois: usize,
        key: KeyDigits<'_>,
    ) -> Result<[Poly; 2]> {
        let basis = check::rotate_add(&self.ring, limbs, x, galois, key)?;
        if !is_fusable(limbs, key) {
            return composed::rotate_add(self, limbs, x, galois, key);
        }
        let Operand(first) = self.operand(basis, x[0])?;
        let [first, second] =
            self.switch("rotate_add", basis, (x[1], galois), key, |arguments| {
                arguments.array(first)
            })?;
        Ok([first, self.mod_down(basis, &second, limbs)?])
    }
}
