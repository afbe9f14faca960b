//! `cutmax params`.

use clap::Args;
use cutmax::ckks::EvaluationKey;
use cutmax::{Mask, Simulator};

use super::keygen::key_sizes;
use crate::cli::Result;
use crate::cli::batches::BatchOption;
use crate::cli::options::{
    Common, DecodingOptions, LevelOption, schedule_flags, value_name, vocabulary,
};
use crate::cli::output::{bootstrap_fields, describe_domain, size};

#[derive(Args)]
pub struct Params {
    /// Tokens in a row
    #[arg(long, value_name = "N", default_value_t = 49_152, value_parser = vocabulary)]
    vocab: usize,
    #[command(flatten)]
    level: LevelOption,
    #[command(flatten)]
    batch: BatchOption,
    #[command(flatten)]
    decoding: DecodingOptions,
}

impl Params {
    pub fn run(&self, common: &Common) -> Result {
        let (decoding, parameters) = (self.decoding.decoding()?, common.parameters()?);
        let simulator = Simulator::at_level(&parameters, self.level.level(&parameters)?);
        let (mask, batch) = (Mask::all(self.vocab)?, self.batch.size());
        let plan = simulator.plan_batch(&vec![&mask; batch], &decoding)?;
        let (ring, cost, vocab) = (parameters.ring(), plan.cost, self.vocab);
        let (log_n, log_qp) = (ring.log_n(), parameters.log_qp());
        let (chain, special) = (ring.ciphertext_primes(), ring.special_primes());
        let (slots, levels) = (parameters.slots(), parameters.max_level());
        let (ciphertexts, method) = (vocab.div_ceil(slots), value_name(&self.decoding.method));
        let rounds =
            (self.decoding.uses_rounds()).then(|| schedule_flags(decoding.schedule.rounds()));
        let (limits, domain) = describe_domain(decoding.schedule.domain());
        let (depth, input_level) = (plan.depth, plan.input_level);
        let (products, rotations) = (cost.multiplications, cost.rotations);
        let (sizes, files) = key_sizes(&parameters);
        let loaded = EvaluationKey::loaded_bytes(&parameters);
        let mut fields = fields! {
            log_n: log_n, log_qp: log_qp, security_bits: parameters.security_bits(),
            ciphertext_primes: chain, special_primes: special, slots: slots, levels: levels,
            vocab: vocab, ciphertexts: ciphertexts, method: method, rounds: rounds, domain: limits,
            depth: depth, input_level: input_level, multiplications: products, rotations: rotations,
        };
        fields.extend(bootstrap_fields(cost).into_iter().chain(sizes));
        fields.extend(fields! {
            loaded_key_bytes: loaded, batch: batch,
            modelled_work: cost.work, modelled_peak_bytes: plan.bytes,
        });

        let security = match parameters.security_bits() {
            0 => "none: this ring is for tests".into(),
            bits => format!("{bits} bits (uniform ternary secret, error deviation 3.2)"),
        };
        let (chain, special, loaded) = (chain.len(), special.len(), size(loaded));
        let (scalar, full) = (cost.scalar_bootstraps, cost.full_bootstraps);
        let rounds = rounds.as_deref().unwrap_or("none");
        let (work, peak) = (cost.work, size(plan.bytes));
        let plural = if ciphertexts == 1 { "" } else { "s" };
        let text = format!(
            "ring        N = 2^{log_n}, {slots} slots, {levels} levels\n\
             modulus     log2(QP) = {log_qp:.1}: {chain} ciphertext and {special} special primes\n\
             security    {security}\n\
             row         {vocab} tokens in {ciphertexts} ciphertext{plural}\n\
             batch       {batch}, which all that follows is for\n\
             method      {method}\n\
             rounds      {rounds}\n\
             domain      {domain}\n\
             depth       {depth} levels, {input_level} of them the input's\n\
             operations  {products} multiplications and {rotations} rotations, outside full bootstraps\n\
             bootstraps  {scalar} one-slot, {full} full\n\
             modelled    the work of {work:.0} key switches, in {peak} of memory\n\
             key files   {files}\n\
             key memory  {loaded} on the server"
        );
        common.output().result(fields, text)
    }
}
