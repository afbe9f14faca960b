//! One step of an encrypted model, with no decryption in between: logits from an encrypted hidden
//! state, the choice of a token, and that token's embedding.
//!
//! It runs on a small ring. Pass `--secure` for the 128-bit parameters.

use cutmax::ckks::{self, DeviceCiphertext, Encryptor, Evaluator};
use cutmax::{Client, Decoding, EncryptedLogits, Mask, Parameters, Server};

const TOKENS: usize = 200;
const WIDTH: usize = 8;

/// The server's embedding table, which is also its output matrix.
fn embedding(token: usize, dimension: usize) -> f64 {
    ((token * token + 1) as f64 * (dimension as f64 + 1.3)).sin()
}

/// The matrix times a hidden state that repeats along the slots, one diagonal at a time.
fn logits(evaluator: &Evaluator, hidden: &DeviceCiphertext) -> ckks::Result<DeviceCiphertext> {
    let term = |shift: usize| {
        let diagonal: Vec<f64> = (0..TOKENS)
            .map(|token| embedding(token, (token + shift) % WIDTH))
            .collect();
        evaluator.multiply_plain(&evaluator.rotate(hidden, shift as isize)?, &diagonal)
    };
    (1..WIDTH).try_fold(term(0)?, |sum, shift| evaluator.add(&sum, &term(shift)?))
}

/// The chosen token's embedding, laid out like the hidden state. It is the transposed product.
fn select(evaluator: &Evaluator, one_hot: &DeviceCiphertext) -> ckks::Result<DeviceCiphertext> {
    let term = |shift: usize| {
        let diagonal: Vec<f64> = (0..TOKENS)
            .map(|token| embedding(token, (token + shift) % WIDTH))
            .collect();
        evaluator.rotate(
            &evaluator.multiply_plain(one_hot, &diagonal)?,
            -(shift as isize),
        )
    };
    let spread = (1..WIDTH).try_fold(term(0)?, |sum, shift| evaluator.add(&sum, &term(shift)?))?;
    let mut strides = WIDTH.ilog2()..evaluator.parameters().slots().ilog2();
    strides.try_fold(spread, |sum, bit| {
        evaluator.add(&sum, &evaluator.rotate(&sum, 1 << bit)?)
    })
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let secure = std::env::args().any(|argument| argument == "--secure");
    let parameters = if secure {
        Parameters::secure()
    } else {
        Parameters::insecure(9)?
    };
    let rng = &mut ckks::system_rng()?;
    let hidden = [2.0, -1.5, 0.5, 3.0, -2.5, 1.0, 0.25, -1.0];

    // The client sends keys and a hidden state.
    let client = Client::new(&parameters)?;
    let server = Server::new(client.evaluation_key()?)?;
    let request = Encryptor::new(&client.public_key()?)?
        .encrypt(&hidden.repeat(parameters.slots() / WIDTH), rng)?;

    // The server never leaves its back end. The one-hot keeps a level for the selection.
    let evaluator = server.evaluator();
    let tiles = vec![logits(evaluator, &evaluator.upload(&request)?)?];
    let mut decoding = Decoding::default();
    decoding.output_level = 1;
    let row = EncryptedLogits::from_tiles(tiles, Mask::all(TOKENS)?);
    let choice = server.decode_on_device(&row, &decoding, rng, &mut |_| {})?;
    let next = evaluator.download(&select(evaluator, &choice.one_hot()[0])?)?;

    // The client checks both against the same step in the clear.
    let logit = |token| {
        (0..WIDTH)
            .map(|d| embedding(token, d) * hidden[d])
            .sum::<f64>()
    };
    let expected = (0..TOKENS).max_by(|&a, &b| logit(a).total_cmp(&logit(b)));
    let token = client.decrypt(&server.download(&choice)?)?.token;
    let next = &client.secret_key().decrypt(&next)?[..WIDTH];
    println!("token {token:?}, embedding {next:.3?}");
    assert_eq!(token, expected);
    let mut errors = (0..WIDTH).map(|d| token.map_or(1.0, |token| next[d] - embedding(token, d)));
    assert!(errors.all(|error| error.abs() < 0.01));
    Ok(())
}
