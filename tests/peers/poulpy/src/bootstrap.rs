//! A bootstrap of 32,768 complex slots, with the preset that Poulpy tunes for speed.
//!
//! It is also the nearest to cutmax's 500 bits of levels. Its scale is 2^35, and cannot be changed.

use anyhow::{Result, ensure};
use poulpy_ckks::api::CKKSBootstrappingCIOps;
use poulpy_ckks::layouts::{
    BootstrappingContextPrepared, BootstrappingKeysPrepared, CKKSCiphertextAlloc,
};
use poulpy_ckks::presets::bootstrapping::{BootstrappingPreset, n16_d35_k685_p19_s2c_ffr_ci};
use poulpy_core::api::GLWEAutomorphismKeyPreparedFactory;
use poulpy_core::layouts::{GGLWEInfos, LWEInfos, SetK};
use poulpy_cpu_avx512::{NTT3x42CIIfmaRayon, NTT3x42IfmaRayon};
use poulpy_hal::api::ScratchOwnedBorrow;
use poulpy_hal::layouts::{Backend, Module};

use crate::client::{Client, circle, scratch, source};
use crate::{FAILURE_BITS, N, Report, median_seconds};

type Threaded = NTT3x42IfmaRayon;
type Invariant = NTT3x42CIIfmaRayon;
type Context = BootstrappingContextPrepared<Threaded, f64>;
type Keys = BootstrappingKeysPrepared<<Threaded as Backend>::OwnedBuf, Threaded, Invariant>;

/// One under the preset's promise, which was measured on other slots.
const LEAST_BITS: f64 = 18.0;
const RUNS: usize = 3;

struct Server {
    preset: BootstrappingPreset,
    /// Of degree 2N, for the way to and from `invariant`. It serves degree N too.
    module: Module<Threaded>,
    /// The conjugate-invariant ring, where one sine reduces all N coefficients.
    invariant: Module<Invariant>,
}

impl Server {
    fn context(&self) -> Result<Context> {
        let (module, invariant, plan) = (&self.module, &self.invariant, self.preset.plan());
        let bytes = Context::compile_ci_unprepared_tmp_bytes(module, invariant, plan)?;
        let matrices = Context::compile_ci_unprepared(
            module,
            invariant,
            self.preset.base2k().into(),
            plan,
            &mut scratch(bytes.0).borrow(),
            &mut scratch(bytes.1).borrow(),
        )?;
        let mut space = scratch(matrices.prepare_tmp_bytes(module));
        matrices.prepare(module, &mut space.borrow())
    }

    fn keys(&self, client: &Client) -> Result<Keys> {
        let (module, invariant, layout) =
            (&self.module, &self.invariant, self.preset.keys_layout());
        let making = layout.generate_ci_tmp_bytes(module, invariant);
        let preparing = layout.prepare_ci_tmp_bytes(module, invariant);
        let mut space = scratch(making.0.max(preparing.0));
        let mut invariant_space = scratch(making.1.max(preparing.1));
        let (space, invariant_space) = (&mut space.borrow(), &mut invariant_space.borrow());
        let mut raw = self.preset.plan().generate_keys_ci(
            module,
            invariant,
            &client.secret,
            layout,
            &mut source(4),
            &mut source(5),
            &mut source(6),
            space,
            invariant_space,
        )?;
        // Rotation keys are prepared and freed one by one, to lower the peak of memory.
        let rotations = std::mem::take(&mut raw.rotation_keys);
        let mut keys = raw.prepare_ci(module, invariant, space, invariant_space)?;
        drop(raw);
        for (element, raw) in rotations {
            let mut key = module.glwe_automorphism_key_prepared_alloc_from_infos(&raw);
            module.glwe_automorphism_key_prepare(&mut key, &raw, space);
            keys.rotation_keys.insert(element, key);
        }
        Ok(keys)
    }
}

/// Runs on the threads of the current Rayon pool, with the preset's limbs unless others are given.
pub fn run(limb_bits: Option<usize>) -> Result<Report> {
    let preset = n16_d35_k685_p19_s2c_ffr_ci()?;
    let limb_bits = limb_bits.unwrap_or(preset.base2k());
    let widest = preset.max_backend_base2k::<Threaded, Invariant>(FAILURE_BITS);
    ensure!(limb_bits <= widest, "limbs over {widest} bits can overflow");
    let server = Server {
        preset: preset.with_base2k(limb_bits)?,
        module: Module::new(2 * N as u64),
        invariant: Module::new(N as u64),
    };
    let (preset, module, invariant) = (&server.preset, &server.module, &server.invariant);
    let (layout, weight) = (preset.keys_layout(), preset.dense_secret_hamming_weight());
    let mut client = Client::new(preset.input_layout(), Some(weight));
    let slots = circle(1.0);
    let x = client.encrypt(&slots)?;
    let (context, keys) = (server.context()?, server.keys(&client)?);

    let mut z = module.ckks_ciphertext_alloc_from_infos(&preset.bootstrap_layout());
    let bytes = module.ckks_bootstrap_ci_tmp_bytes(invariant, &z, &x, &context, layout);
    let (mut space, mut invariant_space) = (scratch(bytes.0), scratch(bytes.1));
    let seconds = median_seconds(RUNS, || {
        // The result's width says how far to raise the modulus, and each run narrows it.
        z.set_k(preset.bootstrap_k().into());
        let (space, other) = (&mut space.borrow(), &mut invariant_space.borrow());
        Ok(module.ckks_bootstrap_ci_into(invariant, &mut z, &x, &context, &keys, space, other)?)
    })?;

    // Each key has its own shape. These are the widest modulus, and the most digits of a rotation.
    let rotations = || layout.rotation_keys.values();
    let conversions = layout.conversion_keys.iter();
    let log_qp = rotations()
        .map(|key| key.k())
        .chain([layout.tensor_key.k()])
        .chain(layout.first_factor_key.iter().map(|key| key.k()))
        .chain(conversions.flat_map(|(to, from)| [to.k(), from.k()]))
        .map(|bits| bits.as_usize())
        .max();
    let digits = rotations().map(|key| key.dnum().as_usize()).max();
    // The next bootstrap needs the input's bits, so only those above them are left to spend.
    let bits_left = z.k().as_usize() - preset.input_k();
    Ok(Report {
        seconds,
        precision_bits: client.check(&z, &slots, LEAST_BITS)?,
        parameters: vec![
            ("log_q", preset.bootstrap_k()),
            ("log_qp", log_qp.unwrap_or(0)),
            ("digits", digits.unwrap_or(0)),
            ("limb_bits", limb_bits),
            ("log_scale", preset.log_delta()),
            ("log_q_before", preset.input_k()),
            ("log_q_after", z.k().as_usize()),
            ("bits_left", bits_left),
            ("levels_left", bits_left / preset.log_delta()),
            ("secret_weight", weight),
        ],
    })
}
