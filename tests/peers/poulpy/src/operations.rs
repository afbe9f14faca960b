//! Multiplication and rotation, at the modulus and scale of cutmax's chain for peers.

use anyhow::{Result, ensure};
use poulpy_ckks::api::{CKKSModuleInfos, CKKSMulOps, CKKSRotateOps};
use poulpy_ckks::layouts::CKKSCiphertextAlloc;
use poulpy_ckks::{CKKSLayout, GLWEPlaintextMeta, Scale, SlotsKind};
use poulpy_core::api::{GLWEAutomorphismKeyPreparedFactory, GLWETensorKeyPreparedFactory};
use poulpy_core::layouts::{
    GGLWELayout, GLWEAutomorphismKeyAlloc, GLWELayout, GLWETensorKeyAlloc, GLWETensorKeyLayout,
    LWEInfos, Rank,
};
use poulpy_core::{GLWEAutomorphismKeyEncryptSk, GLWETensorKeyEncryptSk};
use poulpy_hal::api::ScratchOwnedBorrow;
use poulpy_hal::layouts::Module;

use crate::client::{Client, Serial, circle, scratch, source};
use crate::{FAILURE_BITS, N, Report, median_seconds};

const LOG_Q: usize = 49 + 23 * 45;
const LOG_SCALE: usize = 45;
const MAX_LOG_QP: usize = 1747;
const LEAST_BITS: f64 = 20.0;
const RUNS: usize = 11;

/// How a key switch cuts up a ciphertext. Poulpy's limbs are powers of two, not primes.
#[derive(Clone, Copy)]
pub struct Gadget {
    digits: usize,
    limb_bits: usize,
}

impl Gadget {
    /// Three digits of 364 bits: the nearest in whole limbs to cutmax's 368.
    pub const NEAREST: Self = Self {
        digits: 3,
        limb_bits: 52,
    };

    pub fn new(digits: usize, limb_bits: usize) -> Result<Self> {
        ensure!(
            (1..=LOG_Q).contains(&digits) && (1..64).contains(&limb_bits),
            "digits must be from 1 to {LOG_Q}, and limb bits from 1 to 63"
        );
        let gadget = Self { digits, limb_bits };
        let limbs = LOG_Q.div_ceil(limb_bits);
        // The budget is shared by fewer than 2^8 output polynomials.
        let widest = Module::<Serial>::max_base2k(N, limbs, FAILURE_BITS + 8, false);
        ensure!(limb_bits <= widest, "limbs over {widest} bits can overflow");
        ensure!(
            (digits - 1) * gadget.digit_bits() < LOG_Q,
            "{limbs} limbs do not fill {digits} digits"
        );
        ensure!(
            gadget.log_qp() <= MAX_LOG_QP,
            "log QP is {}, over {MAX_LOG_QP}",
            gadget.log_qp()
        );
        Ok(gadget)
    }

    fn digit_bits(self) -> usize {
        LOG_Q.div_ceil(self.digits).next_multiple_of(self.limb_bits)
    }

    /// The digits, and one more in the place of P: the least that Poulpy allows.
    fn log_qp(self) -> usize {
        (self.digits + 1) * self.digit_bits()
    }

    fn ciphertext(self, bits: usize) -> CKKSLayout {
        CKKSLayout {
            glwe_layout: GLWELayout {
                n: N.into(),
                base2k: self.limb_bits.into(),
                k: bits.into(),
                rank: Rank(1),
            },
            meta: GLWEPlaintextMeta {
                scale: Scale::Log(LOG_SCALE),
                slots: SlotsKind::Complex,
                log_sparsity: 0,
            },
        }
    }

    fn key(self) -> GGLWELayout {
        GGLWELayout {
            n: N.into(),
            base2k: self.limb_bits.into(),
            dnum: self.digits.into(),
            k_digit: self.digit_bits().into(),
            k_aux: self.digit_bits().into(),
            k_offset: 0usize.into(),
            rank_in: Rank(1),
            rank_out: Rank(1),
            stride: 1,
        }
    }

    fn report(self, seconds: f64, precision_bits: f64, result: &impl LWEInfos) -> Report {
        Report {
            seconds,
            precision_bits,
            parameters: vec![
                ("log_q", LOG_Q),
                ("log_qp", self.log_qp()),
                ("digits", self.digits),
                ("limb_bits", self.limb_bits),
                ("log_scale", LOG_SCALE),
                ("log_q_after", result.k().as_usize()),
            ],
        }
    }
}

/// Multiplies two different ciphertexts. The one call also relinearises and drops 45 bits.
pub fn multiply(gadget: Gadget) -> Result<Report> {
    let mut client = Client::new(gadget.ciphertext(LOG_Q), None);
    let (left, right) = (circle(1.0), circle(0.3));
    let (x, y) = (client.encrypt(&left)?, client.encrypt(&right)?);
    let (module, layout) = (&client.module, GLWETensorKeyLayout::from(gadget.key()));
    let mut z = module.ckks_ciphertext_alloc_from_infos(&gadget.ciphertext(LOG_Q - LOG_SCALE));
    let bytes = module
        .ckks_mul_tmp_bytes(&z, &x, &y, &layout)
        .max(module.glwe_tensor_key_encrypt_sk_tmp_bytes(&layout))
        .max(module.glwe_tensor_key_prepare_tmp_bytes(&layout));
    let mut space = scratch::<Serial>(bytes);
    let space = &mut space.borrow();

    let mut raw = module.glwe_tensor_key_alloc_from_infos(&layout);
    let (errors, masks) = (&mut source(4), &mut source(5));
    module.glwe_tensor_key_encrypt_sk(&mut raw, &client.secret, errors, masks, space);
    let mut key = module.glwe_tensor_key_prepared_alloc_from_infos(&layout);
    module.glwe_tensor_key_prepare(&mut key, &raw, space);

    let work = || Ok(module.ckks_mul_into(&mut z, &x, &y, &key, space)?);
    let seconds = median_seconds(RUNS, work)?;
    let products: Vec<_> = std::iter::zip(left, right)
        .map(|([a, b], [c, d])| [a * c - b * d, a * d + b * c])
        .collect();
    Ok(gadget.report(seconds, client.check(&z, &products, LEAST_BITS)?, &z))
}

/// Rotates by one slot.
pub fn rotate(gadget: Gadget) -> Result<Report> {
    let mut client = Client::new(gadget.ciphertext(LOG_Q), None);
    let mut slots = circle(1.0);
    let x = client.encrypt(&slots)?;
    let (module, layout) = (&client.module, gadget.key());
    let mut z = module.ckks_ciphertext_alloc_from_infos(&x);
    let bytes = module
        .ckks_rotate_tmp_bytes(&x, &layout)
        .max(module.glwe_automorphism_key_encrypt_sk_tmp_bytes(&layout))
        .max(module.glwe_automorphism_key_prepare_tmp_bytes(&layout));
    let mut space = scratch::<Serial>(bytes);
    let space = &mut space.borrow();

    let mut raw = module.glwe_automorphism_key_alloc_from_infos(&layout);
    let (element, secret) = (module.ckks_galois_element(1), &client.secret);
    let (errors, masks) = (&mut source(4), &mut source(5));
    module.glwe_automorphism_key_encrypt_sk(&mut raw, element, secret, errors, masks, space);
    let mut key = module.glwe_automorphism_key_prepared_alloc_from_infos(&layout);
    module.glwe_automorphism_key_prepare(&mut key, &raw, space);

    let work = || Ok(module.ckks_rotate_into(1, &mut z, &x, &key, space)?);
    let seconds = median_seconds(RUNS, work)?;
    slots.rotate_left(1);
    Ok(gadget.report(seconds, client.check(&z, &slots, LEAST_BITS)?, &z))
}
