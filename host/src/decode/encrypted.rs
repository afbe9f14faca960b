//! What travels between client and server.

use super::schedule::LOGIT_LIMIT;
use super::{Error, Logits, Mask, Result};
use crate::ckks::{Ciphertext, Encryptor, bootstrap, system_rng};

/// A row of encrypted logits, over as many ciphertexts as it needs.
///
/// `C` is [`Ciphertext`] in host memory, or [`DeviceCiphertext`](crate::ckks::DeviceCiphertext).
#[derive(Clone, Debug, PartialEq)]
pub struct EncryptedLogits<C = Ciphertext> {
    pub(crate) mask: Mask,
    pub(crate) tiles: Vec<C>,
}

impl EncryptedLogits {
    /// The scale of encrypted logits. It lets the whole domain be bootstrapped from level 0.
    pub const SCALE: f64 = bootstrap::MAGNITUDE / LOGIT_LIMIT;

    /// Encrypts at `level`. Level 0 is a spent ciphertext, as an encrypted model would leave it.
    pub fn encrypt(encryptor: &Encryptor, logits: &Logits, level: usize) -> Result<Self> {
        let rng = &mut system_rng()?;
        let tiles = logits.values.chunks(encryptor.parameters().slots());
        let tiles = tiles.map(|tile| Ok(encryptor.encrypt_at(tile, level, Self::SCALE, rng)?));
        Ok(Self {
            mask: logits.mask.clone(),
            tiles: tiles.collect::<Result<_>>()?,
        })
    }
}

impl<C> EncryptedLogits<C> {
    /// Logits that were computed under encryption: token `t` is slot `t % slots` of tile `t / slots`.
    ///
    /// Tiles that all have a scale of at most [`SCALE`](EncryptedLogits::SCALE), the same in
    /// each, are used as they are, and must be zero in masked and unused slots. Other tiles may
    /// hold anything there, and spend a level on conversion.
    pub fn from_tiles(tiles: Vec<C>, mask: Mask) -> Self {
        Self { mask, tiles }
    }

    /// The length of the row, and the tokens that may win.
    pub fn mask(&self) -> &Mask {
        &self.mask
    }

    /// The ciphertexts, in token order.
    pub fn tiles(&self) -> &[C] {
        &self.tiles
    }

    pub(super) fn check_tiles(&self, slots: usize) -> Result<()> {
        let (tokens, found) = (self.mask.tokens(), self.tiles.len());
        match tokens.div_ceil(slots) {
            needed if needed == found => Ok(()),
            needed => Err(Error::InvalidRow(format!(
                "{tokens} tokens take {needed} ciphertexts, not {found}"
            ))),
        }
    }
}

/// A server's answer: an encrypted one-hot, and what the client needs in order to trust it.
#[derive(Clone, Debug, PartialEq)]
pub struct EncryptedChoice<C = Ciphertext> {
    pub(crate) mask: Mask,
    pub(crate) one_hot: Vec<C>,
    /// The winner's lead over the mean logit, in the winner's slot.
    pub(crate) lead: C,
    /// Scalars that stay in [-1, 1] while the circuit is inside its ranges.
    pub(crate) guards: Vec<C>,
}

impl<C> EncryptedChoice<C> {
    /// The length of the row, and the tokens that could win.
    pub fn mask(&self) -> &Mask {
        &self.mask
    }

    /// Near 1 in the chosen token's slot and near 0 elsewhere, laid out like the logits.
    pub fn one_hot(&self) -> &[C] {
        &self.one_hot
    }

    pub(crate) fn try_map<D, E>(
        &self,
        mut convert: impl FnMut(&C) -> std::result::Result<D, E>,
    ) -> std::result::Result<EncryptedChoice<D>, E> {
        Ok(EncryptedChoice {
            mask: self.mask.clone(),
            one_hot: self
                .one_hot
                .iter()
                .map(&mut convert)
                .collect::<std::result::Result<_, E>>()?,
            lead: convert(&self.lead)?,
            guards: self
                .guards
                .iter()
                .map(convert)
                .collect::<std::result::Result<_, E>>()?,
        })
    }
}
