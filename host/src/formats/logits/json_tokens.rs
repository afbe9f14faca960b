//! A pull lexer for JSON.
//!
//! A strict parser would refuse the `-Infinity` and `NaN` that Python writes, so bare words are
//! left for the number parser to judge.

use std::borrow::Cow;

use super::error::quote;
use super::source::Source;
use super::{LogitsError, Result};

/// Longer strings are cut short, so that those in skipped fields take no memory.
const MAX_TOKEN_BYTES: usize = 1024;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Token {
    /// One of `[]{},:`.
    Mark(u8),
    Word,
    String,
    End,
}

pub(super) struct Tokens {
    source: Source,
    line: usize,
    /// The last token's bytes, without a string's quotes.
    bytes: Vec<u8>,
}

fn is_mark(byte: u8) -> bool {
    matches!(byte, b'[' | b']' | b'{' | b'}' | b',' | b':')
}

impl Tokens {
    pub fn new(source: Source, line: usize) -> Self {
        Self {
            source,
            line,
            bytes: Vec::new(),
        }
    }

    /// The first byte of the next token.
    pub fn peek(&mut self) -> Result<Option<u8>> {
        let stop = |byte: u8| {
            self.line += usize::from(byte == b'\n');
            !byte.is_ascii_whitespace()
        };
        self.source.scan(stop, |_| Ok(()))
    }

    pub fn next(&mut self) -> Result<Token> {
        self.bytes.clear();
        match self.peek()? {
            None => Ok(Token::End),
            Some(mark) if is_mark(mark) => {
                self.source.consume(1);
                self.bytes.push(mark);
                Ok(Token::Mark(mark))
            }
            Some(b'"') => {
                self.source.consume(1);
                let mut escaped = false;
                let end = self.collect(|byte| {
                    let closes = byte == b'"' && !escaped;
                    escaped = byte == b'\\' && !escaped;
                    closes || byte == b'\n'
                })?;
                if end != Some(b'"') {
                    return Err(self.error("a string has no closing quote".into()));
                }
                self.source.consume(1);
                Ok(Token::String)
            }
            Some(_) => {
                self.collect(|byte| is_mark(byte) || byte.is_ascii_whitespace())?;
                Ok(Token::Word)
            }
        }
    }

    fn collect(&mut self, stop: impl FnMut(u8) -> bool) -> Result<Option<u8>> {
        let end = self.source.scan(stop, |bytes| {
            let room = MAX_TOKEN_BYTES - self.bytes.len();
            self.bytes.extend(&bytes[..bytes.len().min(room)]);
            Ok(())
        })?;
        if self.bytes.len() == MAX_TOKEN_BYTES {
            // What is left of a number must not pass for the whole.
            self.bytes.extend(b"...");
        }
        Ok(end)
    }

    /// The last token, with any escapes resolved.
    pub fn text(&self) -> Cow<'_, str> {
        let text = String::from_utf8_lossy(&self.bytes);
        match text.contains('\\') {
            true => serde_json::from_str(&format!("\"{text}\"")).map_or(text, Cow::Owned),
            false => text,
        }
    }

    pub fn error(&self, cause: String) -> LogitsError {
        LogitsError::Syntax {
            line: self.line,
            cause,
        }
    }

    /// The error for finding `token`, the last one, in place of `expected`.
    pub fn unexpected(&self, token: Token, expected: &str) -> LogitsError {
        self.error(match token {
            Token::End => format!("the JSON is truncated: it ends before {expected}"),
            _ => format!(
                "expected {expected} in the JSON, but found {}",
                quote(&self.text())
            ),
        })
    }

    /// Reads what follows an element: true for a comma, false for the bracket `close`.
    pub fn continues(&mut self, close: u8) -> Result<bool> {
        match self.next()? {
            Token::Mark(b',') => Ok(true),
            Token::Mark(mark) if mark == close => Ok(false),
            token => Err(self.unexpected(token, &format!("',' or '{}'", char::from(close)))),
        }
    }

    /// Passes over one value, checking only that its brackets balance.
    pub fn skip_value(&mut self) -> Result<()> {
        let mut depth = 0_u64;
        loop {
            match self.next()? {
                Token::Mark(b'[' | b'{') => depth += 1,
                Token::Mark(b']' | b'}') if depth > 0 => depth -= 1,
                Token::Mark(_) if depth > 0 => {}
                Token::Word | Token::String => {}
                token => return Err(self.unexpected(token, "a value")),
            }
            if depth == 0 {
                return Ok(());
            }
        }
    }
}
