//! Encryption of the inputs, and the check of each result.

use anyhow::{Result, ensure};
use poulpy_ckks::api::{CKKSDecryptOps, CKKSEncodingHostOps, CKKSEncryptOps};
use poulpy_ckks::layouts::{
    CKKSCiphertextAlloc, CKKSCiphertextOwned, CKKSPlaintextAlloc, CKKSPlaintextOwned,
};
use poulpy_ckks::{CKKSInfos, CKKSLayout, SetCKKSInfos};
use poulpy_core::api::{GLWESecretPreparedFactory, GLWESecretSampling};
use poulpy_core::layouts::{
    BackendGLWESecret, BackendGLWESecretPrepared, GLWESecretAlloc, LWEInfos,
};
use poulpy_cpu_avx512::NTT3x42Ifma;
use poulpy_hal::api::{ScratchOwnedAlloc, ScratchOwnedBorrow};
use poulpy_hal::layouts::{Backend, Module, ScratchOwned};
use poulpy_hal::source::Source;

use crate::{N, SLOTS};

/// The one-thread back end. Its secrets and ciphertexts also serve the threaded one.
pub type Serial = NTT3x42Ifma;
type Ciphertext = CKKSCiphertextOwned<Serial>;

/// A real and an imaginary part.
pub type Slot = [f64; 2];

/// Points spread over the unit circle, with `step` radians between neighbours.
pub fn circle(step: f64) -> Vec<Slot> {
    let point = |slot| (slot as f64 * step).sin_cos().into();
    (0..SLOTS).map(point).collect()
}

pub fn scratch<B: Backend>(bytes: usize) -> ScratchOwned<B>
where
    ScratchOwned<B>: ScratchOwnedAlloc<B>,
{
    ScratchOwned::alloc(bytes)
}

/// Seeds are fixed, so that runs repeat: nothing here is secret.
pub fn source(seed: u8) -> Source {
    Source::new([seed; 32])
}

pub struct Client {
    pub module: Module<Serial>,
    pub secret: BackendGLWESecret<Serial>,
    prepared: BackendGLWESecretPrepared<Serial>,
    layout: CKKSLayout,
    errors: Source,
    masks: Source,
}

impl Client {
    /// Encrypts to `layout`, under a ternary secret that is uniform unless it has a `weight`.
    pub fn new(layout: CKKSLayout, weight: Option<usize>) -> Self {
        let module = Module::<Serial>::new(N as u64);
        let mut secret = module.glwe_secret_alloc_from_infos(&layout);
        match weight {
            Some(weight) => module.glwe_secret_fill_ternary_hw(&mut secret, weight, &mut source(1)),
            None => module.glwe_secret_fill_ternary_prob(&mut secret, 2.0 / 3.0, &mut source(1)),
        }
        let mut prepared = module.glwe_secret_prepared_alloc_from_infos(&layout);
        module.glwe_secret_prepare(&mut prepared, &secret);
        Self {
            module,
            secret,
            prepared,
            layout,
            errors: source(2),
            masks: source(3),
        }
    }

    /// Has 16 bits above the scale, so that a wrong result cannot wrap to a right one by chance.
    fn plaintext(&self) -> CKKSPlaintextOwned<Serial> {
        let (module, layout) = (&self.module, &self.layout);
        let bits = layout.log_delta() + 16;
        let mut plain = module.ckks_plaintext_alloc_from_slots(SLOTS, layout.base2k(), bits.into());
        plain.set_meta(layout.meta);
        plain
    }

    /// `bytes`, and room for encoding.
    fn scratch(&self, bytes: usize) -> ScratchOwned<Serial> {
        let encoding =
            CKKSEncodingHostOps::<Serial, f64>::ckks_encoding_host_tmp_bytes(&self.module, SLOTS);
        scratch(bytes.max(encoding))
    }

    pub fn encrypt(&mut self, slots: &[Slot]) -> Result<Ciphertext> {
        let module = &self.module;
        let mut space = self.scratch(module.ckks_encrypt_sk_tmp_bytes(&self.layout));
        let space = &mut space.borrow();
        let (re, im): (Vec<_>, Vec<_>) = slots.iter().map(|&[re, im]| (re, im)).unzip();
        let mut plain = self.plaintext();
        module.ckks_encode_slots_host_into(&mut plain, &re, &im, space)?;
        let mut x = module.ckks_ciphertext_alloc_from_infos(&self.layout);
        let (errors, masks) = (&mut self.errors, &mut self.masks);
        module.ckks_encrypt_sk(&mut x, &plain, &self.prepared, errors, masks, space)?;
        Ok(x)
    }

    /// The bits to which the worst real or imaginary part of `x` is right. Fails under `least`.
    pub fn check(&self, x: &Ciphertext, expected: &[Slot], least: f64) -> Result<f64> {
        let module = &self.module;
        let mut plain = self.plaintext();
        let mut space = self.scratch(module.ckks_decrypt_tmp_bytes(&plain, x));
        let space = &mut space.borrow();
        module.ckks_decrypt(&mut plain, x, &self.prepared, space)?;
        let (mut re, mut im) = (vec![0.0; SLOTS], vec![0.0; SLOTS]);
        module.ckks_decode_slots_host_into(&plain, &mut re, &mut im, space)?;
        let errors = (0..SLOTS).flat_map(|i| [re[i] - expected[i][0], im[i] - expected[i][1]]);
        let worst = errors.map(f64::abs).max_by(f64::total_cmp);
        let bits = -worst.unwrap_or(f64::NAN).log2();
        ensure!(
            bits >= least,
            "wrong result: the worst slot has {bits:.1} bits, and needs {least}"
        );
        Ok(bits)
    }
}
