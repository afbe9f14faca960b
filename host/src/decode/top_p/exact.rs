//! Top-p in the clear.

use crate::decode::Logits;

/// The token of the nucleus with the largest `logit + noise`.
///
/// A token is in the nucleus when those with larger logits have mass below `p`, so equal logits
/// are in or out together.
pub(in crate::decode) fn exact_token(
    logits: &Logits,
    p: f64,
    temperature: f64,
    noise: &[f64],
) -> usize {
    let mut ranked: Vec<(usize, f64)> = logits.mask.select(&logits.values).collect();
    ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
    let top = ranked[0].1;
    let weight = |entry: &(usize, f64)| ((entry.1 - top) / temperature).exp();
    let mut missing = p * ranked.iter().map(weight).sum::<f64>();
    let completes = |entry: &&(usize, f64)| {
        missing -= weight(entry);
        missing <= 0.0
    };
    let cut = ranked
        .iter()
        .find(completes)
        .map_or(f64::NEG_INFINITY, |entry| entry.1);
    let nucleus = ranked.iter().take_while(|entry| entry.1 >= cut);
    let score = |entry: &(usize, f64)| entry.1 + noise[entry.0];
    nucleus
        .max_by(|a, b| score(a).total_cmp(&score(b)))
        .map_or(ranked[0].0, |entry| entry.0)
}
