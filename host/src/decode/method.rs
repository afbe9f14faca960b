//! The ways to find the largest logit.

/// How the largest logit is found: by CutMax, or by one of the baselines that compare entries.
///
/// The baselines take only the domain from a [`Schedule`](super::Schedule), and not its rounds.
/// They keep the same accuracy promise, and work with every sampler but top-p.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Rounds of powers, with no comparison.
    #[default]
    CutMax,
    /// A knockout: `log2(tokens)` comparisons in a row, each with two full bootstraps.
    Tournament,
    /// Every pair at once, in one comparison. A ciphertext has room for the pairs of 128 tokens,
    /// so a longer row first plays knockout rounds until that many are left.
    League,
}
